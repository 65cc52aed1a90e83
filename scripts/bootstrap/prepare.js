// npm's `prepare` hook: the only one that runs both for `npm pack` and for an install from a git URL.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { reportFailure } from "../../bin/child-process.js";
import { buildIfStale, COMPILER } from "./build.js";
import { isGlobalGitInstall, mendGlobalGitInstall } from "./global-git-install.js";
import { installIfStale } from "./install.js";
import { ROOT } from "./step.js";

// The hook also runs after a plain install, whose choices stand: `npm ci --omit=dev` must not get the compiler back.
const followsInstall = ["ci", "install"].includes(process.env.npm_command) && existsSync(join(ROOT, "node_modules"));

try {
  if (isGlobalGitInstall()) {
    await mendGlobalGitInstall();
  } else {
    if (!followsInstall) await installIfStale();
    if (existsSync(COMPILER)) await buildIfStale();
  }
} catch (error) {
  reportFailure(error);
}
