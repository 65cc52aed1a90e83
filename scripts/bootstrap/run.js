// run.js [--no-build] [script [argument...]]: installs and builds where needed, then runs the script on Node 24.
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { endLike, reportFailure, runChild, stopWithParent } from "../../bin/child-process.js";
import { getSupportedNode } from "../../bin/supported-node.js";
import { buildIfStale } from "./build.js";
import { installIfStale } from "./install.js";
import { environmentFor, ROOT } from "./step.js";

const skipsBuild = process.argv[2] === "--no-build";
const [script, ...args] = process.argv.slice(skipsBuild ? 3 : 2);

// npm passes on SIGINT and SIGTERM, but dies alone of SIGHUP or SIGKILL.
stopWithParent(process.ppid);
try {
  await installIfStale();
  if (!skipsBuild) await buildIfStale();
  if (script === "bin/gatehouse.js") {
    // It finds Node 24 by itself, and this spares the server an idle parent process.
    process.argv = [process.execPath, join(ROOT, script), ...args];
    await import(pathToFileURL(process.argv[1]).href);
  } else if (script !== undefined) {
    const node = getSupportedNode();
    endLike(await runChild(node, [join(ROOT, script), ...args], { env: environmentFor(node) }));
  }
} catch (error) {
  reportFailure(error);
}
