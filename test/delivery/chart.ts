import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parse, parseAllDocuments } from "yaml";
import { hasProgram } from "../support/programs.ts";

const CHART = join(import.meta.dirname, "../../helm");
const SHARED = process.env.GATEHOUSE_SHARED_DIR ?? join(import.meta.dirname, "../../../shared");

export const readChartFile = (name) => parse(readFileSync(join(CHART, name), "utf8"));

/** Helm, or a program that takes `template RELEASE CHART -f VALUES` as Helm does. */
function findRenderer() {
  if (spawnSync("helm", ["version"]).status === 0) return "helm";
  if (process.env.HELM) return process.env.HELM;
  const standIn = join(SHARED, "tools/helm-template");
  const missing = "helm was not found. Put it on PATH, or set HELM to a program that renders a chart as it does.";
  // The stand-in is built with Go when it is first used.
  return hasProgram(existsSync(standIn) ? "go" : "helm", ["version"], missing) ? standIn : undefined;
}

export const renderer = findRenderer();

/** The chart's objects. `one(kind)` gives the one that has the release's own name. */
export function render(values) {
  const dir = mkdtempSync(join(tmpdir(), "gatehouse-values-"));
  try {
    writeFileSync(join(dir, "values.json"), JSON.stringify(values));
    const args = ["template", "id", CHART, "-f", join(dir, "values.json")];
    const { status, stdout, stderr, error } = spawnSync(renderer, args, { encoding: "utf8" });
    if (status !== 0) throw error ?? new Error(stderr);
    // Kubernetes reads YAML 1.1. Through `parse`, which refuses a key that is there twice.
    const objects = parseAllDocuments(stdout, { version: "1.1" })
      .map((document) => parse(String(document), { version: "1.1" }))
      .filter(Boolean);
    const one = (kind, name = "id-gatehouse") =>
      objects.find((found) => found.kind === kind && found.metadata.name === name);
    return { objects, one, pod: one("Deployment").spec.template };
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

/** The chart's defaults with these values over them, which is what Helm checks against the schema. */
export function withDefaults(values, defaults = readChartFile("values.yaml")) {
  const isMap = (value) => value?.constructor === Object;
  const merged = Object.entries(values).map(([key, value]) => [
    key,
    isMap(value) && isMap(defaults[key]) ? withDefaults(value, defaults[key]) : value,
  ]);
  return { ...defaults, ...Object.fromEntries(merged) };
}
