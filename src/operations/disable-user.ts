import { type Actor, recordAudit, userTarget } from "../audit/audit-log.ts";
import type { Database } from "../platform/database.ts";
import { setDisabled } from "../users/users.ts";
import { endAccess } from "./end-access.ts";

/** Enabling a user again does not bring back the sessions and tokens that disabling ended. */
export function setUserDisabled(db: Database, actor: Actor, userId: string, disabled: boolean): Promise<void> {
  return db.transaction().execute(async (transaction) => {
    await setDisabled(transaction, userId, disabled);
    if (disabled) await endAccess(transaction, userId);
    await recordAudit(transaction, {
      action: disabled ? "user.disabled" : "user.enabled",
      actor,
      target: userTarget(userId),
    });
  });
}
