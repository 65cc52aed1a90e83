import { mayRead } from "../../../access/conditions/condition-references.ts";
import type { AccessModel, Policy } from "../../../access/model/access-model.ts";

/** Of two models, the only permissions on which a subject with some roles and groups can come out differently. */
export type FindAffected = (roles: readonly string[], groups: readonly string[]) => Set<string>;

/** What a policy does, apart from what it is called and whom it is for. */
export function policyEffect({ effect, when }: Policy): string {
  return `${effect} ${when ?? ""}`;
}

/** Spares a plan the product of every subject and every permission, where a change touches few. */
export function createAffectedFinder(before: AccessModel, after: AccessModel): FindAffected {
  const all = [...new Set([...before.apiByPermission.keys(), ...after.apiByPermission.keys()])];
  const differing = (view: (model: AccessModel, permission: string) => string): string[] =>
    all.filter((permission) => view(before, permission) !== view(after, permission));
  const forEveryone = differing((model, permission) => bearingOn(model, permission, undefined));
  const byRole = new Map<string, string[]>();
  const forRole = (role: string): string[] => {
    const same = definitionsBehind(before, role) === definitionsBehind(after, role);
    return same ? [] : differing((model, permission) => bearingOn(model, permission, role));
  };
  const readingAttributes = all.filter((permission) => {
    const { allow = [], deny = [] } = after.findRules(permission) ?? {};
    return [...allow, ...deny].some(({ when }) => mayRead(when, "attributes"));
  });
  const attributesOf = (model: AccessModel, groups: readonly string[]): string =>
    JSON.stringify(groups.map((name) => [model.groups.get(name)?.level, model.groups.get(name)?.attributes]));
  return (roles, groups) => {
    const byAttributes = attributesOf(before, groups) === attributesOf(after, groups) ? [] : readingAttributes;
    for (const role of roles) if (!byRole.has(role)) byRole.set(role, forRole(role));
    return new Set([...forEveryone, ...byAttributes, ...roles.flatMap((role) => byRole.get(role) ?? [])]);
  };
}

function definitionsBehind(model: AccessModel, role: string): string {
  const names = [...(model.findLineage(role)?.roles.keys() ?? [])];
  const policies = [...model.policies.values()].filter(({ roles }) => roles?.some((name) => names.includes(name)));
  return JSON.stringify([names.map((name) => model.roles.get(name)), policies]);
}

/** All that a decision on this permission takes from one role, or with no role from what holds for everyone. */
function bearingOn(model: AccessModel, permission: string, role: string | undefined): string {
  const rules = model.findRules(permission);
  if (!rules) return "undeclared";
  const lineage = role === undefined ? undefined : model.findLineage(role);
  const inLineage = (name: string): boolean => lineage?.roles.has(name) === true;
  const policies = [...rules.allow, ...rules.deny].filter(({ roles }) =>
    role === undefined ? !roles : roles?.some(inLineage),
  );
  return JSON.stringify([
    lineage?.superuser !== undefined,
    [...rules.holders].some(inLineage),
    policies.map(policyEffect),
    [...rules.allow, ...rules.deny].some(({ when }) => mayRead(when, "roles")) && [...(lineage?.roles.keys() ?? [])],
  ]);
}
