import { runWorker, startServer } from "./app.ts";
import { runCommand } from "./cli/program.ts";

process.exitCode = await runCommand(process.argv, { variables: process.env, startServer, runWorker });
