import { randomUUID } from "node:crypto";
import { sql } from "kysely";
import type { Keyring } from "../crypto/keyring.ts";
import { type Database, secondsFromNow } from "../database/database.ts";

/** Each has a subject and a text under `mail.<kind>.` in the catalogue, and all but notifications an action. */
export type MailKind =
  | "confirm_registration"
  | "already_registered"
  | "invitation"
  | "verify_email"
  | "reset_password"
  | "confirm_new_email"
  | "confirm_connection"
  | "api_key_expiring"
  | NotificationKind;

export type NotificationKind =
  | "new_device_seen"
  | "password_changed"
  | "invitation_accepted"
  | "email_change_requested"
  | "email_changed"
  | "email_removed"
  | "username_changed"
  | "username_removed"
  | "reset_link_issued"
  | "totp_added"
  | "totp_removed"
  | "passkey_added"
  | "passkey_removed"
  | "backup_codes_renewed"
  | "backup_code_used"
  | "codes_locked"
  | "provider_linked"
  | "provider_unlinked"
  | "api_key_created"
  | "api_key_rotated"
  | "factors_reset"
  | "account_deleted";

export interface Mail {
  /** Normalised. */
  to: string;
  kind: MailKind;
  locale: string | null;
  values?: Record<string, string>;
  /** A path below the issuer, and for how long it works where that is limited. */
  link?: { path: string; ttlSeconds?: number };
  /** For a notification: when the thing happened, and where from. */
  event?: { at: string; ip?: string | undefined; userAgent?: string | undefined };
}

export interface QueuedMail {
  id: string;
  mail: Mail;
  /** This one included. */
  attempts: number;
  ageSeconds: number;
}

/** Pass the transaction that makes the change: the mail then goes out if, and only if, the change commits. */
export async function queueMail(db: Database, keyring: Keyring, mail: Mail): Promise<void> {
  const id = randomUUID();
  await db
    .insertInto("mailOutbox")
    .values({ id, sealedMail: keyring.seal(`mail:${id}`, JSON.stringify(mail)) })
    .execute();
}

/** Takes the next mail that is due. Others leave it alone for the lease, and take it over if this process dies. */
export async function claimMail(db: Database, keyring: Keyring, leaseSeconds: number): Promise<QueuedMail | undefined> {
  const { rows } = await sql<{ id: string; sealedMail: Buffer; attempts: number; ageSeconds: number }>`
    update mail_outbox set attempts = attempts + 1, next_attempt_at = ${secondsFromNow(leaseSeconds)}
    where id = (
      select id from mail_outbox where next_attempt_at <= now() order by next_attempt_at limit 1 for update skip locked)
    returning id, sealed_mail, attempts, extract(epoch from now() - created_at)::float8 as age_seconds`.execute(db);
  if (!rows[0]) return undefined;
  const { sealedMail, ...queued } = rows[0];
  return { ...queued, mail: JSON.parse(keyring.open(`mail:${queued.id}`, sealedMail)) as Mail };
}

export async function postponeMail(db: Database, id: string, seconds: number): Promise<void> {
  await db
    .updateTable("mailOutbox")
    .set({ nextAttemptAt: secondsFromNow(seconds) })
    .where("id", "=", id)
    .execute();
}

export async function removeMail(db: Database, id: string): Promise<void> {
  await db.deleteFrom("mailOutbox").where("id", "=", id).execute();
}
