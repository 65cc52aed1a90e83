#!/usr/bin/env node
// Everything in this folder must run on Node 20.
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { endLike, LauncherError, reportFailure, runChild, stopWithParent } from "./child-process.js";
import { getSupportedNode, isSupportedNode } from "./supported-node.js";

const LAUNCHER_PID = "GATEHOUSE_LAUNCHER_PID";
const main = new URL("../dist/main.js", import.meta.url);

try {
  if (!existsSync(main)) throw new LauncherError("Gatehouse is not built. Run `npm run build` in its folder.");
  if (isSupportedNode()) {
    if (process.env[LAUNCHER_PID]) stopWithParent(Number(process.env[LAUNCHER_PID]));
    delete process.env[LAUNCHER_PID];
    await import(main.href);
  } else {
    const args = [fileURLToPath(import.meta.url), ...process.argv.slice(2)];
    endLike(await runChild(getSupportedNode(), args, { env: { ...process.env, [LAUNCHER_PID]: String(process.pid) } }));
  }
} catch (error) {
  reportFailure(error);
}
