import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { getSupportedNode } from "../../bin/supported-node.js";
import { environmentFor, ROOT, runStep } from "./step.js";

const DIST = join(ROOT, "dist");
const STAMP = join(DIST, ".sources-hash");
export const COMPILER = join(ROOT, "node_modules/typescript/bin/tsc");

export async function buildIfStale() {
  const hash = hashSources();
  if (existsSync(STAMP) && readFileSync(STAMP, "utf8") === hash) return;
  // tsc would leave the output of a deleted source in place.
  rmSync(DIST, { recursive: true, force: true });
  const node = getSupportedNode();
  await runStep("Building", node, [COMPILER], environmentFor(node));
  writeFileSync(STAMP, hash);
}

// Contents, and not times, which a checkout or a copy changes at will.
function hashSources() {
  const sources = readdirSync(join(ROOT, "src"), { recursive: true }).map((name) => join("src", name));
  const hash = createHash("sha256");
  for (const name of ["package-lock.json", "tsconfig.json", ...sources.sort()]) {
    const path = join(ROOT, name);
    if (statSync(path, { throwIfNoEntry: false })?.isFile()) hash.update(`\0${name}\0`).update(readFileSync(path));
  }
  return hash.digest("hex");
}
