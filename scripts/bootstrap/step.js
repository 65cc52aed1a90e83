// This folder runs before anything is installed, on Node 20.
import { delimiter, dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { endLike, LauncherError, runChild } from "../../bin/child-process.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** The environment in which `node` means the given Node, also for whatever a tool starts. */
export function environmentFor(node) {
  return { ...process.env, PATH: [dirname(node), process.env.PATH].join(delimiter) };
}

export async function runStep(title, command, args, env) {
  // All output goes to stderr, because stdout belongs to the command that follows, or to `npm pack`.
  console.error(`${title}...`);
  const { code, stoppedBy } = await runChild(command, args, { cwd: ROOT, env, stdio: ["ignore", 2, 2] });
  if (stoppedBy) endLike({ signal: stoppedBy });
  if (code !== 0) throw new LauncherError(`${title} failed. The reason is above.`);
}
