import { listRolesOnlyFrom, replaceRoles } from "../../access/assignments/assignments.ts";
import { listGroupsOnlyFrom, replaceGroups } from "../../access/groups/group-members.ts";
import type { RolesAndGroups } from "../../access/subjects.ts";
import { roleSourceOf } from "../../credentials/federation/identities.ts";
import type { Database } from "../../platform/database/database.ts";

/** The roles and groups that a user has from a provider, and from no other source that lasts. */
export async function listOnlyMapped(db: Database, userId: string, provider: string): Promise<RolesAndGroups> {
  const source = roleSourceOf(provider);
  return { roles: await listRolesOnlyFrom(db, userId, source), groups: await listGroupsOnlyFrom(db, userId, source) };
}

/** Makes these all that a provider gives a user, and says which of the two that changed. */
export async function replaceMapped(
  transaction: Database,
  userId: string,
  provider: string,
  { roles, groups }: RolesAndGroups,
): Promise<Record<keyof RolesAndGroups, boolean>> {
  const source = roleSourceOf(provider);
  return {
    roles: await replaceRoles(transaction, userId, roles, source),
    groups: await replaceGroups(transaction, userId, groups, source),
  };
}
