import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";

const MAIN = join(import.meta.dirname, "../../dist/main.js");

/** Runs the built `gatehouse demo` until it has said where it is. With `json`, the fields of that line are included. */
export async function startDemo({ env, cwd, json = true, main = MAIN } = {}) {
  const child = spawn(process.execPath, [main, "demo", ...(json ? ["--json"] : [])], {
    cwd,
    env: { PATH: process.env.PATH, PORT: "0", ...env },
  });
  const exited = once(child, "close").then(([code]) => code);
  let stderr = "";
  child.stderr.on("data", (chunk) => (stderr += chunk));
  // The text is short and written at once.
  const stdout = await Promise.race([once(child.stdout, "data").then(String), exited.then(() => "")]);
  if (stdout === "" || stdout.startsWith('{"error"')) throw new Error(`demo ended with ${await exited}: ${stderr}`);
  return {
    ...(json && JSON.parse(stdout)),
    stdout,
    stop() {
      child.kill("SIGINT");
      return exited;
    },
  };
}
