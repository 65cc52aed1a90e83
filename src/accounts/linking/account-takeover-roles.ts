import { adminPermissionsMatching } from "../../access/administrators/admin-permissions.ts";
import { isLastAdministratorBy } from "../../access/administrators/administrators.ts";
import { listRolesOnlyFrom, unassign } from "../../access/assignments/assignments.ts";
import type { AccessModel } from "../../access/model/access-model.ts";
import { ADMINISTRATOR_ROLE } from "../../access/model/permission-names.ts";
import {
  grantsAnything,
  isDeniedRole,
  isRestrictingRole,
  mayAdminister,
  mayBeRuledOut,
} from "../../access/restrictions.ts";
import { type Assignment, findUserSubject } from "../../access/subjects.ts";
import { roleSourceOf } from "../../credentials/federation/identities.ts";
import type { Database } from "../../platform/database/database.ts";

/**
 * Which of a link's roles stay when a takeover removes the link, to wait for the provider or an administrator. An
 * account is `claimed` if a stranger made it.
 */
export async function sortMappedRoles(
  db: Database,
  model: AccessModel,
  { userId, claimed }: { userId: string; claimed: boolean },
  provider: string,
): Promise<{ kept: string[]; dropped: string[] }> {
  const mapped = await listRolesOnlyFrom(db, userId, roleSourceOf(provider));
  const isLastAdministrator = !claimed && (await isLastAdministratorBy(db, model, userId, mapped));
  const stays = (role: string): boolean => {
    if (claimed) return outlastsStranger(model, role);
    if (isLastAdministrator && model.findLineage(role)?.roles.has(ADMINISTRATOR_ROLE)) return true;
    // Only a policy's restriction is worth an administrator whom the provider can no longer demote.
    return mayBeRuledOut(model, role) || (isRestrictingRole(model, role) && !mayAdminister(model, role));
  };
  return { kept: mapped.filter(stays), dropped: mapped.filter((role) => !stays(role)) };
}

/**
 * A claimed account's admin permissions were assigned to whoever had its second factors, and a mailbox alone must not
 * come to administer. Where a restriction is among the roles `dropped` with its links, all that it could have
 * restricted goes too. Withdrawing cannot make up for a lost denial, since a policy may allow something to everyone.
 */
export async function withdrawFromClaimedAccount(
  transaction: Database,
  model: AccessModel,
  userId: string,
  dropped: readonly string[],
): Promise<{ withdrawn: string[]; lostDenial: boolean }> {
  const { roles = [], permissions = [] } = (await findUserSubject(transaction, userId)) ?? {};
  const wasRestricted = dropped.some((role) => isRestrictingRole(model, role));
  const goes = ({ name, organization }: Assignment): boolean =>
    (organization === undefined && mayAdminister(model, name)) ||
    (wasRestricted && grantsAnything(model, name) && !isDeniedRole(model, name));
  const lost = {
    role: roles.filter((role) => !model.roles.get(role.name)?.isDefault && goes(role)),
    permission: permissions.filter(({ name }) => wasRestricted || adminPermissionsMatching([name]).length > 0),
  };
  for (const kind of ["role", "permission"] as const)
    for (const held of lost[kind]) await unassign(transaction, userId, kind, held);
  return {
    withdrawn: [...lost.role, ...lost.permission].map(({ name }) => name),
    lostDenial: [...dropped, ...lost.role.map(({ name }) => name)].some((role) => mayBeRuledOut(model, role)),
  };
}

/** Of a stranger's restrictions, only a denial is worth the access that may come with it. */
function outlastsStranger(model: AccessModel, role: string): boolean {
  if (!isRestrictingRole(model, role) || mayAdminister(model, role)) return false;
  return isDeniedRole(model, role) || !grantsAnything(model, role);
}
