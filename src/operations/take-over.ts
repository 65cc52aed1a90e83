import { type Actor, recordAudit, userTarget } from "../audit/audit-log.ts";
import type { AccessModel } from "../authorization/access-model.ts";
import { serverPermissionsOf } from "../authorization/entitlements.ts";
import { findUserSubject } from "../authorization/subjects.ts";
import { deleteSecondFactors } from "../credentials/factors.ts";
import { deletePassword } from "../credentials/passwords.ts";
import type { Database } from "../platform/database.ts";
import { updateUser } from "../users/users.ts";
import { endAccess } from "./end-access.ts";
import { removeIdentities } from "./identity-links.ts";

/**
 * Gives an unverified account to whoever has proved its address by mail, and leaves whoever held it before no way back
 * in. Second factors stay on an account that can administer the server: an operator made that one, so it is no
 * squatter's, and a mailbox alone must not open it.
 */
export async function takeOverAccount(
  transaction: Database,
  model: AccessModel,
  actor: Actor,
  userId: string,
): Promise<void> {
  await endAccess(transaction, userId);
  await deletePassword(transaction, userId);
  await removeIdentities(transaction, userId);
  const subject = await findUserSubject(transaction, userId);
  if (subject && serverPermissionsOf(model, subject).length === 0) await deleteSecondFactors(transaction, userId);
  await updateUser(transaction, userId, {
    emailVerified: true,
    ...(subject?.user.emailSelfAsserted && { name: null, picture: null }),
  });
  await recordAudit(transaction, { action: "user.taken_over", actor, target: userTarget(userId) });
}
