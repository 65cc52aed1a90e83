import { sql } from "kysely";
import type { Keyring } from "../crypto/keyring.ts";
import type { Database } from "../database/database.ts";
import type { JsonObject, Manager } from "../database/tables.ts";
import { isWithinKey, SETTING_SCHEMAS, valueAt } from "./setting-keys.ts";
import { saveSetting } from "./settings.ts";
import { SMTP_PASSWORD, SMTP_SECTION } from "./smtp-settings.ts";

const PASSWORD_PURPOSE = `setting:${SMTP_PASSWORD}`;

/** Who has set each setting that is stored. Version 0.1.0 stored `registration.domains` in a row of its own. */
export async function loadSettingOwners(db: Database): Promise<Map<string, Manager>> {
  const rows = await db.selectFrom("settings").select(["key", "managedBy"]).execute();
  return new Map(
    [...SETTING_SCHEMAS.keys()].flatMap((key) => {
      const row = rows.find((stored) => isWithinKey(stored.key, key));
      return row ? [[key, row.managedBy] as const] : [];
    }),
  );
}

export async function loadSealedSmtpPassword(db: Database): Promise<Buffer | undefined> {
  const row = await db.selectFrom("settings").select("sealedValue").where("key", "=", SMTP_PASSWORD).executeTakeFirst();
  return row?.sealedValue ?? undefined;
}

export function openSmtpPassword(keyring: Keyring, sealed: Buffer): string {
  return keyring.open(PASSWORD_PURPOSE, sealed);
}

export function sealSmtpPassword(keyring: Keyring, password: string): Buffer {
  return keyring.seal(PASSWORD_PURPOSE, password);
}

export async function saveSmtpPassword(db: Database, sealedValue: Buffer, managedBy: Manager): Promise<void> {
  await saveSetting(db, SMTP_PASSWORD, true, managedBy);
  await db.updateTable("settings").set({ sealedValue }).where("key", "=", SMTP_PASSWORD).execute();
}

/**
 * Makes these the settings of the config file. What an administrator had stored under one of their keys is deleted, so
 * that a forgotten value cannot come back when the file lets the key go.
 */
export async function replaceFileSettings(db: Database, keyring: Keyring, given: JsonObject): Promise<void> {
  const sealedBefore = await loadSealedSmtpPassword(db);
  await db.deleteFrom("settings").where("managedBy", "=", "config").execute();
  if (Object.keys(valueAt(given, SMTP_SECTION) ?? {}).length > 0)
    await db
      .deleteFrom("settings")
      .where(sql<boolean>`starts_with(key, ${`${SMTP_SECTION}.`})`)
      .execute();
  for (const key of SETTING_SCHEMAS.keys()) {
    const value = valueAt(given, key) ?? undefined;
    if (value !== undefined && key !== SMTP_PASSWORD) await saveSetting(db, key, value, "config");
  }
  const password = valueAt(given, SMTP_PASSWORD);
  if (typeof password !== "string") return;
  // `plan` compares the sealed bytes, so a password that has not changed keeps them.
  const isSame = sealedBefore !== undefined && keyring.tryOpen(PASSWORD_PURPOSE, sealedBefore) === password;
  await saveSmtpPassword(db, isSame ? sealedBefore : sealSmtpPassword(keyring, password), "config");
}
