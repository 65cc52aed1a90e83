import type { User } from "../directory/users/users.ts";
import { type Actor, recordAudit, userTarget } from "../platform/audit/audit-log.ts";
import type { Keyring } from "../platform/crypto/keyring.ts";
import type { Database } from "../platform/database/database.ts";
import { type NotificationKind, queueMail } from "../platform/mail/outbox.ts";

export interface SecurityChange {
  actor: Actor;
  /** As it was before the change, so that the notification goes to the email address that the owner knows. */
  user: User;
  kind: NotificationKind;
  values?: Record<string, string>;
}

/** Audits a change as `user.<kind>` and tells the account's owner of it, if they have an email address. */
export async function recordSecurityChange(
  transaction: Database,
  keyring: Keyring,
  change: SecurityChange,
): Promise<void> {
  const { actor, user, kind, values } = change;
  await recordAudit(transaction, { action: `user.${kind}`, actor, target: userTarget(user.id), details: values });
  if (user.email === null) return;
  await queueMail(transaction, keyring, {
    to: user.email,
    kind,
    locale: user.locale,
    values,
    link: kind === "account_deleted" ? undefined : { path: "/account/security" },
    event: { at: new Date().toISOString(), ip: actor.ip, userAgent: actor.userAgent },
  });
}
