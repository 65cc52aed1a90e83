// For `npm install -g <git URL>`, npm runs a second `npm install` in a temporary clone, and by mistake hands `-g`
// down to it. That one throws away the folder that the first is unpacking our dependencies into, and leaves a link
// to the clone in its place, which dangles once the clone is deleted.
import { existsSync, mkdirSync, readFileSync, realpathSync, rmSync, unlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { installIfStale, runNpm } from "./install.js";
import { ROOT } from "./step.js";

const REMOVAL = { recursive: true, force: true, maxRetries: 10 };

export function isGlobalGitInstall() {
  const { _PACOTE_NO_PREPARE_: gitUrls, npm_config_global: global, npm_config_location: location } = process.env;
  return gitUrls !== undefined && (global === "true" || location === "global");
}

/** Puts the folder and its dependencies back. The hook runs again when the clone is packed, and builds then. */
export async function mendGlobalGitInstall() {
  const { name, dependencies, optionalDependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  const target = join(process.env.npm_config_global_prefix, "lib/node_modules", name);
  if (!existsSync(target) || realpathSync(target) !== realpathSync(ROOT)) return;
  unlinkSync(target);
  mkdirSync(target, { recursive: true });
  rmSync(join(ROOT, "node_modules"), REMOVAL);
  await installIfStale();
  // Packages that were being unpacked during the swap have lost files, and npm cannot tell which.
  rmSync(join(target, "node_modules"), REMOVAL);
  writeFileSync(join(target, "package.json"), JSON.stringify({ dependencies, optionalDependencies }));
  const args = ["install", "--no-package-lock", "--ignore-scripts"];
  await runNpm("Restoring the global install", process.env.npm_node_execpath, args, target);
}
