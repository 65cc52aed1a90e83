import { existsSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";

export const folderOfDataSet = (name) =>
  resolve(process.env.GATEHOUSE_SHARED_DIR ?? join(import.meta.dirname, "../../../shared"), "data", name);

/**
 * Reads the JSON files of an outside data set, which is kept beside the checkout and not in it. Without the set it
 * gives nothing, so that its tests are skipped, except in CI, where that fails.
 */
export function findDataSet(name, files) {
  const dir = folderOfDataSet(name);
  if (existsSync(dir)) return files.map((file) => JSON.parse(readFileSync(join(dir, file), "utf8")));
  const missing = `${dir} was not found. Set GATEHOUSE_SHARED_DIR to the folder that holds data/${name}.`;
  if (process.env.CI === "true") throw new Error(missing);
  process.stderr.write(`Skipping some tests. ${missing}\n`);
  return undefined;
}
