import { findGroupProblems, findOrganizationMismatch, SHARED_NAME_ADVICE } from "../../../access/groups/group-rules.ts";
import { toGroup } from "../../../access/groups/group-schema.ts";
import type { Group } from "../../../access/groups/groups.ts";
import type { AccessModel } from "../../../access/model/access-model.ts";
import { findUnknown } from "../../../access/model/known-names.ts";
import type { Assignment } from "../../../access/subjects.ts";
import type { Problem } from "../../../platform/validation/schema-problems.ts";
import type { Config } from "../schema.ts";

export interface GroupEntry {
  /** As the file has it, perhaps without the organization. */
  key: string;
  group: Group;
  members: Assignment[];
}

export function groupEntriesOf({ groups }: Config): GroupEntry[] {
  return Object.entries(groups).map(([key, { members, ...keys }]) => ({ key, group: toGroup(key, keys), members }));
}

/** What can be told from the file alone. */
export function findGroupNameProblems(config: Config): Problem[] {
  const firstKeys = new Map<string, string>();
  return groupEntriesOf(config).flatMap(({ key, group }): Problem[] => {
    const mismatch = findOrganizationMismatch(group);
    if (mismatch) return [{ path: ["groups", key, "organization"], message: mismatch }];
    const first = firstKeys.get(group.name) ?? key;
    firstKeys.set(group.name, first);
    const message = `The key ${first} defines the group ${group.name} already. Remove or rename one.`;
    return first === key ? [] : [{ path: ["groups", key], message }];
  });
}

/** In the model as the file would leave it. */
export function findGroupEntryProblems(
  config: Config,
  model: AccessModel,
  organizations: ReadonlySet<string>,
): Problem[] {
  const entries = groupEntriesOf(config);
  const savedWith = new Set(entries.map(({ group }) => group.name));
  const problems = entries.flatMap(({ key, group }): Problem[] => {
    const unknown = group.organization && findUnknown("organization", group.organization, organizations);
    if (unknown) return [{ path: ["groups", key, ...(key === group.name ? [] : ["organization"])], message: unknown }];
    return findGroupProblems(model, group, { savedWith }).map(({ path, message }) => ({
      path: ["groups", key, ...path],
      message,
    }));
  });
  // Not only the file's groups: one that was made elsewhere comes back with its organization.
  for (const { name, organization = "" } of model.groups.values().filter((group) => model.roles.has(group.name))) {
    const key = entries.find(({ group }) => group.name === name)?.key;
    const elsewhere = Object.hasOwn(config.roles, name) ? ["roles", name] : ["organizations", organization];
    const message = `There is both a group and a role named ${name}. ${SHARED_NAME_ADVICE} Rename one.`;
    problems.push({ path: key === undefined ? elsewhere : ["groups", key], message });
  }
  return problems;
}
