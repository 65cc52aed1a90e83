import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { getSupportedNode } from "../../bin/supported-node.js";
import { environmentFor, ROOT, runStep } from "./step.js";

// The npm that called us hands its settings down, as in `npm install -g <git URL>` or `npm pack --dry-run`.
const NPM_OPTIONS = [
  "--global=false",
  "--location=project",
  "--dry-run=false",
  "--force=false",
  "--include=dev",
  "--include=optional",
  "--engine-strict=false",
  "--loglevel=error",
  "--no-audit",
  "--no-fund",
];

export async function installIfStale() {
  if (isInstalled()) return;
  // Not our own Node, which may be the one in the node_modules that is about to be emptied.
  const npmNode = process.env.npm_node_execpath ?? process.execPath;
  await runNpm("Installing dependencies", npmNode, ["ci", "--ignore-scripts"]);
  const node = getSupportedNode();
  // npm silently leaves out an optional package, such as a tool's binary, that wants a newer Node than its own.
  if (!isInstalled()) await runNpm("Installing what needs Node 24", node, ["install", "--no-save", "--ignore-scripts"]);
  // The one install script that can matter: argon2 has no binary for some platforms, and compiles there.
  if (
    existsSync(join(ROOT, "node_modules/argon2")) &&
    spawnSync(node, ["-r", "argon2", "-e", ""], { cwd: ROOT }).status
  ) {
    await runNpm("Compiling argon2", node, ["rebuild", "argon2"]);
  }
}

export function runNpm(title, node, args, folder = ROOT) {
  const script = process.env.npm_execpath;
  const [command, ...rest] = script?.endsWith("npm-cli.js") ? [node, script] : ["npm"];
  return runStep(title, command, [...rest, ...args, `--prefix=${folder}`, ...NPM_OPTIONS], environmentFor(node));
}

// npm's own record is written last, and by every kind of install. So neither an interrupted install is taken for a
// whole one, nor a developer's `npm install <package>` for a reason to begin again.
function isInstalled() {
  const installed = readPackages("node_modules/.package-lock.json");
  return Object.entries(readPackages("package-lock.json")).every(
    ([path, locked]) =>
      path === "" || !isNeeded(locked) || (installed[path]?.version === locked.version && existsSync(join(ROOT, path))),
  );
}

function isNeeded({ optional, os, cpu, libc }) {
  if (!optional) return true;
  const allows = (values, value) => values === undefined || [values].flat().includes(value);
  if (os === undefined || !allows(os, process.platform) || !allows(cpu, process.arch)) return false;
  return libc === undefined || allows(libc, process.report.getReport().header.glibcVersionRuntime ? "glibc" : "musl");
}

function readPackages(lockFile) {
  const path = join(ROOT, lockFile);
  return existsSync(path) ? JSON.parse(readFileSync(path, "utf8")).packages : {};
}
