import { suggestName } from "../../platform/validation/nearest-name.ts";
import { findConditionReferences } from "../conditions/condition-references.ts";
import { type AccessModel, inheritancePathTo, type PolicyDefinition } from "./access-model.ts";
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

/** A deny policy that asks for a mistyped role would never deny. */
export function findUnknownRoleIn(model: AccessModel, when: string | undefined): string | undefined {
  const unknown = findConditionReferences(when, "roles").names.find((name) => !model.roles.has(name));
  return unknown === undefined ? undefined : findUnknown("role", unknown, model.roles);
}

/** The same for the groups that a condition asks for. */
export function findUnknownGroupIn(model: AccessModel, when: string | undefined): string | undefined {
  const unknown = groupsNamedIn(when).find((name) => !model.groups.has(name));
  if (unknown === undefined) return undefined;
  return model.roles.has(unknown)
    ? `${JSON.stringify(unknown)} is a role, and subject.groups lists only groups. Use subject.roles.`
    : findUnknown("group", unknown, model.groups);
}

export function groupsNamedIn(when: string | undefined): string[] {
  return findConditionReferences(when, "groups").names;
}

/** The roles that a policy is for, or asks for in its condition. */
export function rolesNamedBy({ roles = [], when }: PolicyDefinition): string[] {
  return [...new Set([...roles, ...findConditionReferences(when, "roles").names])];
}

/** Whether `name` inheriting `parent` closes a circle, in a model that holds that link. */
export function findCycle(model: AccessModel, name: string, parent: string): string | undefined {
  const lineage = model.findLineage(parent);
  if (!lineage?.roles.has(name)) return undefined;
  return `Roles cannot inherit in a cycle: ${[name, ...inheritancePathTo(lineage, name)].join(" > ")}. Remove one of these links.`;
}
