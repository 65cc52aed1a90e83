import { execFile, execFileSync } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { hasProgram } from "../../support/programs.ts";

const INSTALLER = join(import.meta.dirname, "software/install.sh");

/** The folder into which the installer has put a part, if that part is up to date. */
export function findInstalled(part) {
  const missing = `"${part}" is not installed, or is out of date. Run: test/outside/apps/software/install.sh ${part}`;
  if (!hasProgram(INSTALLER, ["--find", part], missing)) return undefined;
  return execFileSync(INSTALLER, ["--find", part], { encoding: "utf8" }).trim();
}

/** Runs a program to its end, and returns what it printed. It gets none of this process's variables but PATH. */
export async function runProgram(program, args, { cwd, env } = {}) {
  return (await promisify(execFile)(program, args, { cwd, env: { PATH: process.env.PATH, ...env } })).stdout;
}
