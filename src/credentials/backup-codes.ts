import { randomInt } from "node:crypto";
import type { Database } from "../platform/database.ts";
import type { Keyring } from "../platform/keyring.ts";

const CODE_COUNT = 10;
/** Without the characters that are taken for one another on paper. */
const ALPHABET = "23456789abcdefghjkmnpqrstuvwxyz";

/** Replaces the user's codes, and returns the new ones. Only their fingerprints are kept. */
export async function renewBackupCodes(transaction: Database, keyring: Keyring, userId: string): Promise<string[]> {
  const group = (): string => Array.from({ length: 5 }, () => ALPHABET[randomInt(ALPHABET.length)]).join("");
  const codes = Array.from({ length: CODE_COUNT }, () => `${group()}-${group()}`);
  await deleteBackupCodes(transaction, userId);
  await transaction
    .insertInto("backupCodes")
    .values(codes.map((code) => ({ userId, fingerprint: fingerprintBackupCode(keyring, userId, code) })))
    .execute();
  return codes;
}

export async function consumeBackupCode(
  db: Database,
  keyring: Keyring,
  userId: string,
  typed: string,
): Promise<boolean> {
  const { numDeletedRows } = await db
    .deleteFrom("backupCodes")
    .where("userId", "=", userId)
    .where("fingerprint", "=", fingerprintBackupCode(keyring, userId, typed))
    .executeTakeFirst();
  return numDeletedRows === 1n;
}

export async function deleteBackupCodes(db: Database, userId: string): Promise<void> {
  await db.deleteFrom("backupCodes").where("userId", "=", userId).execute();
}

export function fingerprintBackupCode(keyring: Keyring, userId: string, code: string): Buffer {
  return keyring.fingerprint(`backup-code:${userId}`, code.replace(/[\s-]/g, "").toLowerCase());
}
