// Holds the layout of src/: imports point down the layers, no two folders import each other, and some libraries
// stay in the one folder that owns them.
import { globSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";

const LAYERS = [
  ["main.ts", "app.ts", "wiring"],
  [
    "account",
    "admin-api",
    "admin-console",
    "cli",
    "client-registration",
    "decision-api",
    "demo",
    "gateway",
    "sign-in",
    "status",
  ],
  ["config-file", "operations"],
  ["backup", "import", "oidc"],
  ["catalog"],
  ["api-keys", "authorization", "credentials", "federation"],
  ["audit", "clients", "grants", "mail", "sessions", "signing-keys", "users"],
  ["platform", "web"],
];
const CONFINED: Record<string, string> = { "oidc-provider": "oidc" };
const IMPORT = /(?:\bfrom|\bimport)\s*\(?\s*"([^"\s]+)"/g;

const root = process.argv[2] ?? join(import.meta.dirname, "..", "src");
const folderOf = (file: string): string => file.split(sep)[0] ?? file;
const layerOf = (folder: string): number => LAYERS.findIndex((layer) => layer.includes(folder));
const problems: string[] = [];
const imported = new Map<string, Set<string>>();

const files = globSync("**/*.ts", { cwd: root });
for (const file of files) {
  const folder = folderOf(file);
  if (layerOf(folder) === -1) problems.push(`${file}: ${folder} has no layer in scripts/check-imports.ts`);
  for (const [, specifier = ""] of readFileSync(join(root, file), "utf8").matchAll(IMPORT)) {
    if (specifier.startsWith(".")) {
      const target = folderOf(relative(root, join(root, dirname(file), specifier)));
      if (layerOf(target) < layerOf(folder)) problems.push(`${file}: imports ${specifier}, which is above it`);
      if (target !== folder) imported.set(folder, (imported.get(folder) ?? new Set()).add(target));
      continue;
    }
    for (const [library, owner] of Object.entries(CONFINED)) {
      if (specifier.startsWith(`${library}/`)) problems.push(`${file}: reaches inside ${library}`);
      if (specifier === library && folder !== owner) problems.push(`${file}: only ${owner}/ may import ${library}`);
    }
  }
}

for (const [folder, direct] of imported) {
  const reached = new Set(direct);
  for (const next of reached) for (const further of imported.get(next) ?? []) reached.add(further);
  if (reached.has(folder)) problems.push(`${folder}: is part of a circle of imports`);
}

if (files.length === 0) problems.push(`${root} holds no source files`);
console.log(problems.join("\n") || `Imports of ${files.length} files point down the layers.`);
process.exitCode = problems.length > 0 ? 1 : 0;
