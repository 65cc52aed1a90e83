import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { getSupportedNode } from "../../bin/supported-node.js";
import { environmentFor, ROOT, runStep } from "./step.js";

const STAMP = join(ROOT, "dist/.sources-hash");
// The SDK comes first, because the demo is compiled against its declarations.
const PROJECTS = ["sdk", "."].filter((folder) => existsSync(join(ROOT, folder, "src")));
export const COMPILER = join(ROOT, "node_modules/typescript/bin/tsc");

export async function buildIfStale() {
  const hash = hashSources();
  const outputs = PROJECTS.map((folder) => join(ROOT, folder, "dist"));
  if ([STAMP, ...outputs].every(existsSync) && readFileSync(STAMP, "utf8") === hash) return;
  // tsc would leave the output of a deleted source in place.
  for (const output of outputs) rmSync(output, { recursive: true, force: true });
  const node = getSupportedNode();
  for (const folder of PROJECTS) {
    const title = folder === "sdk" ? "Building the SDK" : "Building";
    await runStep(title, node, [COMPILER, "--project", folder], environmentFor(node));
  }
  writeFileSync(STAMP, hash);
}

// Contents, and not times, which a checkout or a copy changes at will.
function hashSources() {
  const sources = PROJECTS.flatMap((folder) => [
    join(folder, "tsconfig.json"),
    ...readdirSync(join(ROOT, folder, "src"), { recursive: true }).map((name) => join(folder, "src", name)),
  ]);
  const hash = createHash("sha256");
  for (const name of ["package-lock.json", ...sources.sort()]) {
    const path = join(ROOT, name);
    if (statSync(path, { throwIfNoEntry: false })?.isFile()) hash.update(`\0${name}\0`).update(readFileSync(path));
  }
  return hash.digest("hex");
}
