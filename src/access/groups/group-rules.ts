import type { Problem } from "../../platform/validation/schema-problems.ts";
import type { AccessModel } from "../model/access-model.ts";
import { findUnknown } from "../model/known-names.ts";
import { organizationOfGroup } from "./group-schema.ts";
import type { Group } from "./groups.ts";
import { ancestryOf, groupsWithin } from "./nesting.ts";

const MAX_LEVELS = 64;

type Names = ReadonlySet<string>;

export const SHARED_NAME_ADVICE = "A group and a role cannot share a name, because the `groups` claim lists both.";

/**
 * What is wrong with a group, in a model into which it has been saved. Paths start at the group's keys. What it `had`
 * may have left the config file since, and must not block other changes.
 */
export function findGroupProblems(
  model: AccessModel,
  group: Group,
  { had, savedWith = new Set() }: { had?: Group | undefined; savedWith?: Names },
): Problem[] {
  const { name, parents, roles } = group;
  const each = (key: string, items: readonly string[], find: (item: string) => string | undefined): Problem[] =>
    items.flatMap((item, index) => {
      const message = find(item);
      return message ? [{ path: [key, index], message }] : [];
    });
  return [
    ...each("roles", roles, (role) => (had?.roles.includes(role) ? undefined : findUnknown("role", role, model.roles))),
    ...each("parents", parents, (parent) => {
      if (had?.parents.includes(parent)) return undefined;
      return (
        findBadParent(model, group, parent) ??
        findCycle(model, name, parent) ??
        findTooDeep(model, name, parent, savedWith)
      );
    }),
  ];
}

/** For a name such as `acme/staff` beside an `organization` that says otherwise. */
export function findOrganizationMismatch({ name, organization }: Group): string | undefined {
  const named = organizationOfGroup(name);
  if (named === organization) return undefined;
  return `The name ${name} puts the group in the organization ${named}. Remove this key, or change the name.`;
}

function findBadParent({ groups }: AccessModel, { organization }: Group, parent: string): string | undefined {
  const rule = "A group and its parents belong to the same organization, or all to none.";
  if (organizationOfGroup(parent) !== organization) return `${rule} Choose another parent than ${parent}.`;
  const unknown = findUnknown("group", parent, groups);
  return unknown && groups.has(parent.slice(parent.indexOf("/") + 1)) ? `${unknown} ${rule}` : unknown;
}

function findCycle(model: AccessModel, name: string, parent: string): string | undefined {
  const ancestry = ancestryOf(model, parent);
  if (!ancestry.has(name)) return undefined;
  const path: string[] = [];
  for (let step: string | undefined = name; step !== undefined; step = ancestry.get(step)) path.unshift(step);
  return `Groups cannot be nested in a cycle: ${[name, ...path].join(" > ")}. Remove one of these parents.`;
}

/**
 * Counts the longest chain that passes through this link, since the group may have subgroups already. Of the groups that
 * are saved together, only the first that is too deep is blamed.
 */
function findTooDeep(model: AccessModel, name: string, parent: string, savedWith: Names): string | undefined {
  const levelOf = (group: string): number => model.groups.get(group)?.level ?? 0;
  // The model lists the most deeply nested group first.
  if ((model.groups.values().next().value?.level ?? 0) <= MAX_LEVELS) return undefined;
  if (levelOf(parent) + 1 < levelOf(name) || (levelOf(parent) > MAX_LEVELS && savedWith.has(parent))) return undefined;
  const first = groupsWithin(model, [name]).find((group) => levelOf(group) > MAX_LEVELS);
  if (first === undefined || (first !== name && savedWith.has(first))) return undefined;
  return `Groups can be nested ${MAX_LEVELS} levels deep, and this would put ${first} deeper. Choose a parent nearer the top.`;
}
