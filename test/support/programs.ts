import { spawnSync } from "node:child_process";

/** Whether a program that some tests need is on PATH. Without it they are skipped, except in CI, where that fails. */
export function hasProgram(
  name,
  args = ["--version"],
  missing = `${name} was not found. Install it, and put it on PATH.`,
) {
  if (spawnSync(name, args).status === 0) return true;
  if (process.env.CI === "true") throw new Error(missing);
  // Not through `console`, which vitest keeps quiet for a file whose tests are all skipped.
  process.stderr.write(`Skipping some tests. ${missing}\n`);
  return false;
}
