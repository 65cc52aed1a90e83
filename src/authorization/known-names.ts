import { suggestName } from "../platform/nearest-name.ts";
import { type AccessModel, chainTo } from "./access-model.ts";
import { covers, isWildcard } from "./permission-names.ts";

/** What to tell someone who used a name that stands for nothing. */
export function findUnknown(
  noun: string,
  name: string,
  known: ReadonlyMap<string, unknown> | ReadonlySet<string>,
): string | undefined {
  if (known.has(name)) return undefined;
  return `There is no ${noun} ${JSON.stringify(name)}.${suggestName(name, known.keys())}`;
}

export function findUnknownPermission({ apiByPermission }: AccessModel, pattern: string): string | undefined {
  if (pattern === "*" || apiByPermission.has(pattern)) return undefined;
  if (isWildcard(pattern) && apiByPermission.keys().some((name) => covers(pattern, name))) return undefined;
  const what = isWildcard(pattern) ? "a permission that matches" : "the permission";
  return `No API declares ${what} ${JSON.stringify(pattern)}.${suggestName(pattern, apiByPermission.keys())}`;
}

/** Whether `name` inheriting `parent` closes a circle, in a model that holds that link. */
export function findCycle(model: AccessModel, name: string, parent: string): string | undefined {
  const lineage = model.findLineage(parent);
  if (!lineage?.roles.has(name)) return undefined;
  return `Roles cannot inherit in a circle: ${[name, ...chainTo(lineage, name)].join(" > ")}. Remove one of these links.`;
}
