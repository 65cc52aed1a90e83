// Runs one `gatehouse` command after another, as `dist/main.js` runs one. See processes.ts.
import { writeSync } from "node:fs";
import { runCommand } from "../../dist/cli/program.js";
import { runWorker, startServer } from "../../dist/server/app.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"];

process.on("message", async ({ args, cwd, env, endMark }) => {
  for (const signal of SIGNALS) process.removeAllListeners(signal);
  for (const name of Object.keys(process.env)) delete process.env[name];
  Object.assign(process.env, env);
  process.chdir(cwd);
  // Then the event loop runs dry just when a process of its own would end, and a leaked handle still shows as a hang.
  process.channel.unref();
  // What Node gives where a top-level await never settles.
  let code = 13;
  process.once("beforeExit", () => finish(`${endMark}${code}\n`));
  code = await runCommand([...process.argv, ...args], { variables: process.env, startServer, runWorker });
});

function finish(lastLine) {
  if (!process.connected) return;
  // A signal that was meant for the command may still be on its way.
  for (const signal of SIGNALS) process.on(signal, () => {});
  process.channel.ref();
  for (const stream of [process.stdout, process.stderr]) {
    stream.removeAllListeners("error");
    writeSync(stream.fd, lastLine);
  }
}

// The test's worker has gone. An orderly exit would write to the compile cache while the run is deleting it.
process.on("disconnect", () => process.kill(process.pid, "SIGKILL"));
