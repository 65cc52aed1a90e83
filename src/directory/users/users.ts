import { randomUUID } from "node:crypto";
import { type RawBuilder, type Selectable, sql } from "kysely";
import { z } from "zod";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import { type Database, now } from "../../platform/database/database.ts";
import { statement } from "../../platform/database/statement.ts";
import type { JsonObject, Tables } from "../../platform/database/tables.ts";
import { isStorableJson, NOT_DOTS, plainText } from "../../platform/validation/plain-text.ts";
import { endAppSessions } from "../sessions/app-sessions.ts";
import { recordUserDeletion } from "./deleted-users.ts";
import type { SignInNames } from "./username.ts";
import { forgetFormerHolder, isUsernameInUse } from "./username-holders.ts";

export type User = Selectable<Tables["users"]>;

/** What describes a user, and decides nothing about how they sign in. */
export type ProfileColumn = "name" | "givenName" | "familyName" | "phoneNumber" | "locale" | "picture";

const MAX_ATTRIBUTES_BYTES = 16_384;

/** A `sub` is at most 255 ASCII characters (OpenID Connect Core, section 2). */
export const userIdSchema = z
  .string()
  .regex(/^[\x21-\x7E]{1,255}$/, "Use 1 to 255 ASCII characters, with no spaces.")
  .refine(...NOT_DOTS);

const MAX_NAME_LENGTH = 200;

export const userNameSchema = plainText(MAX_NAME_LENGTH);

export const pictureSchema = plainText(2000).refine(
  (url) => url.startsWith("https://") && URL.canParse(url),
  "Provide an https URL.",
);

export const attributesSchema = z
  .record(plainText(128), z.json())
  .refine((map) => Buffer.byteLength(JSON.stringify(map)) <= MAX_ATTRIBUTES_BYTES, "Keep the attributes under 16 kB.")
  .refine(isStorableJson, "Remove the NUL or broken character from the attributes.");

export interface NewUser {
  id?: string | undefined;
  /** Already normalised, as is the username. A user needs one or both. */
  email?: string | undefined;
  username?: string | undefined;
  usernameSelfChosen?: boolean;
  emailVerified: boolean;
  name?: string | undefined;
  givenName?: string | undefined;
  familyName?: string | undefined;
  phoneNumber?: string | undefined;
  locale?: string | undefined;
  picture?: string | undefined;
  emailProved?: boolean;
  emailSelfAsserted?: boolean;
  attributes?: JsonObject | undefined;
  seededEmail?: string | undefined;
  seededUsername?: string | undefined;
  registrationIncomplete?: boolean;
  disabled?: boolean | undefined;
}

export function findUser(db: Database, id: string): Promise<User | undefined> {
  return db.selectFrom("users").selectAll().where("id", "=", id).executeTakeFirst();
}

export function findUserByEmail(db: Database, email: string): Promise<User | undefined> {
  return db.selectFrom("users").selectAll().where("email", "=", email).executeTakeFirst();
}

/** Takes a normalised email address or username. */
export function findUserByName(db: Database, name: string): Promise<User | undefined> {
  return db
    .selectFrom("users")
    .selectAll()
    .where(name.includes("@") ? "email" : "username", "=", name)
    .executeTakeFirst();
}

export async function insertUser(transaction: Database, user: NewUser): Promise<User> {
  const { id = randomUUID(), attributes = {}, disabled, ...columns } = user;
  if (user.username !== undefined) await forgetFormerHolder(transaction, user.username);
  await transaction.insertInto("subjects").values({ id, type: "user" }).execute();
  return transaction
    .insertInto("users")
    .values({ id, ...columns, attributes: JSON.stringify(attributes), disabledAt: disabled ? now : null })
    .returningAll()
    .executeTakeFirstOrThrow();
}

export async function setDisabled(db: Database, id: string, disabled: boolean): Promise<void> {
  await db
    .updateTable("users")
    .set({ disabledAt: disabled ? now : null, updatedAt: now })
    .where("id", "=", id)
    .execute();
}

/** Invalidates every factor that the user has passed so far, in sign-ins that are not finished. */
export async function raiseCredentialEpoch(db: Database, id: string): Promise<void> {
  await db.updateTable("users").set({ credentialEpoch: sql`credential_epoch + 1` }).where("id", "=", id).execute();
}

/** Whether the user is enabled and still at this epoch. If so, that stays true until the transaction ends. */
export async function holdCredentialEpoch(
  transaction: Database,
  id: string,
  credentialEpoch: number,
): Promise<boolean> {
  const { rows } = await statement(transaction)`
    select id from users where id = ${id} and credential_epoch = ${credentialEpoch} and disabled_at is null for share`;
  return rows.length > 0;
}

/** Keeps every other change to this user waiting until the transaction ends. */
export function lockUser(transaction: Database, id: string): Promise<User | undefined> {
  return transaction.selectFrom("users").selectAll().where("id", "=", id).forNoKeyUpdate().executeTakeFirst();
}

export async function updateUser(
  db: Database,
  id: string,
  changes: Partial<
    Pick<User, ProfileColumn | "attributes" | "registrationIncomplete" | "termsUrl" | "termsAcceptedAt">
  >,
): Promise<void> {
  await db
    .updateTable("users")
    .set({
      ...changes,
      name: nameAfter(changes),
      attributes: changes.attributes && JSON.stringify(changes.attributes),
      updatedAt: now,
    })
    .where("id", "=", id)
    .execute();
}

/**
 * A display name that is just the given and family names, as imports and providers write it, follows them. Forms send
 * it back with the rest, so only one that differs from the stored one counts as given.
 */
function nameAfter({
  name,
  givenName,
  familyName,
}: Partial<Pick<User, ProfileColumn>>): RawBuilder<string | null> | string | null | undefined {
  if (name === null || (givenName === undefined && familyName === undefined)) return name;
  const after = (value: string | null | undefined, column: string): RawBuilder<unknown> =>
    value === undefined ? sql.ref(column) : sql`${value}::text`;
  const joined = sql`concat_ws(' ', ${after(givenName, "given_name")}, ${after(familyName, "family_name")})`;
  return sql`case when name = concat_ws(' ', given_name, family_name) and name = ${after(name, "name")}
    then case when length(${joined}) between 1 and ${MAX_NAME_LENGTH} then ${joined} end
    else ${after(name, "name")} end`;
}

/** Takes the user's credentials, sessions, grants and assignments with it. */
export async function deleteUser(db: Database, keyring: Keyring, id: string): Promise<void> {
  await recordUserDeletion(db, keyring, id);
  await endAppSessions(db, id);
  await db.deleteFrom("subjects").where("id", "=", id).where("type", "=", "user").execute();
}

/** Lifts every lockout of this user. */
export async function raiseLockoutEpoch(db: Database, id: string): Promise<void> {
  await db.updateTable("users").set({ lockoutEpoch: sql`lockout_epoch + 1` }).where("id", "=", id).execute();
}

/**
 * What a user's failure counters are named by. An email address that nobody has looks like one that was never unlocked.
 */
export function counterNameOf(name: string, user: User | undefined): string {
  return user?.lockoutEpoch ? `${name} ${user.lockoutEpoch}` : name;
}

/** What the counters are named by that a user's email address and username share. No typed name holds a colon. */
export function sharedCounterNameOf(user: User): string {
  return counterNameOf(`id:${user.id}`, user);
}

/** By a user, or by a client, in use or not. A username counts too, since an id would win over it. */
export async function isIdTaken(db: Database, id: string): Promise<boolean> {
  const subject = await db.selectFrom("subjects").select("id").where("id", "=", id).executeTakeFirst();
  return subject !== undefined || isUsernameInUse(db, id);
}

export async function loadSignInNames(db: Database, ids: string[]): Promise<Map<string, SignInNames>> {
  const rows = await db
    .selectFrom("users")
    .select(["id", "email", "username"])
    .where(sql<boolean>`id = any(${ids})`)
    .execute();
  return new Map(rows.map(({ id, ...names }) => [id, names]));
}
