import { adminPermissionsMatching } from "../../access/administrators/admin-permissions.ts";
import { isLastAdministratorBy, makingAdministrators } from "../../access/administrators/administrators.ts";
import { unassign } from "../../access/assignments/assignments.ts";
import { removeGroupMember } from "../../access/groups/group-members.ts";
import { ownGroupsOf } from "../../access/groups/nesting.ts";
import type { AccessModel } from "../../access/model/access-model.ts";
import { grantsAnything, isDenied, isRestricting, mayAdminister, mayBeRuledOut } from "../../access/restrictions.ts";
import { type Assignment, findUserSubject, type RolesAndGroups } from "../../access/subjects.ts";
import type { Database } from "../../platform/database/database.ts";
import { listOnlyMapped } from "./mapped-access.ts";

/**
 * Which of a link's roles and groups stay when a takeover removes the link, to wait for the provider or an
 * administrator. An account is `claimed` if a stranger made it.
 */
export async function sortMappedRoles(
  db: Database,
  model: AccessModel,
  { userId, claimed }: { userId: string; claimed: boolean },
  provider: string,
): Promise<{ kept: RolesAndGroups; dropped: string[] }> {
  const mapped = await listOnlyMapped(db, userId, provider);
  const isLastAdministrator = !claimed && (await isLastAdministratorBy(db, model, userId, mapped));
  const making = isLastAdministrator ? Object.values(makingAdministrators(model)).flat() : [];
  const stays = (name: string): boolean => {
    if (claimed) return outlastsStranger(model, name);
    if (making.includes(name)) return true;
    // Only a policy's restriction is worth an administrator whom the provider can no longer demote.
    return mayBeRuledOut(model, name) || (isRestricting(model, name) && !mayAdminister(model, name));
  };
  return {
    kept: { roles: mapped.roles.filter(stays), groups: mapped.groups.filter(stays) },
    dropped: [...mapped.roles, ...mapped.groups].filter((name) => !stays(name)),
  };
}

/**
 * A claimed account's admin permissions were assigned to whoever had its second factors, and a mailbox alone must not
 * come to administer. Where a restriction is among what was `dropped` with its links, all that it could have
 * restricted goes too. Withdrawing cannot make up for a lost denial, since a policy may allow something to everyone.
 */
export async function withdrawFromClaimedAccount(
  transaction: Database,
  model: AccessModel,
  userId: string,
  dropped: readonly string[],
): Promise<{ withdrawn: string[]; lostDenial: boolean }> {
  const subject = await findUserSubject(transaction, userId);
  const { roles = [], permissions = [] } = subject ?? {};
  const wasRestricted = dropped.some((role) => isRestricting(model, role));
  const goes = ({ name, organization }: Assignment): boolean =>
    (organization === undefined && mayAdminister(model, name)) ||
    (wasRestricted && grantsAnything(model, name) && !isDenied(model, name));
  const lost = {
    role: roles.filter((role) => role.group === undefined && !model.roles.get(role.name)?.isDefault && goes(role)),
    group: subject ? ownGroupsOf(subject).filter(goes) : [],
    permission: permissions.filter(({ name }) => wasRestricted || adminPermissionsMatching([name]).length > 0),
  };
  for (const kind of ["role", "permission"] as const)
    for (const held of lost[kind]) await unassign(transaction, userId, kind, held);
  for (const { name } of lost.group) await removeGroupMember(transaction, userId, name);
  const held = [...lost.role, ...lost.group];
  return {
    withdrawn: [...held, ...lost.permission].map(({ name }) => name),
    lostDenial: [...dropped, ...held.map(({ name }) => name)].some((role) => mayBeRuledOut(model, role)),
  };
}

/** Of a stranger's restrictions, only a denial is worth the access that may come with it. */
function outlastsStranger(model: AccessModel, role: string): boolean {
  if (!isRestricting(model, role) || mayAdminister(model, role)) return false;
  return isDenied(model, role) || !grantsAnything(model, role);
}
