import { sql } from "kysely";
import type { Snapshot } from "../catalog/catalog.ts";
import type { PasswordHasher } from "../credentials/password-hasher.ts";
import {
  type FindPasswordProblem,
  MAX_PASSWORD_LENGTH,
  MIN_PASSWORD_LENGTH,
  type PasswordProblem,
} from "../credentials/password-rules.ts";
import { saveTotpSecret } from "../credentials/totp.ts";
import { createUser } from "../operations/create-user.ts";
import type { Database } from "../platform/database.ts";
import type { Keyring } from "../platform/keyring.ts";
import type { Problem } from "./problems.ts";
import type { UserConfig } from "./schema.ts";

export interface AbsentUser {
  index: number;
  user: UserConfig;
}

const PASSWORD_ADVICE: Record<PasswordProblem, string> = {
  too_short: `Use at least ${MIN_PASSWORD_LENGTH} characters.`,
  too_long: `Use at most ${MAX_PASSWORD_LENGTH} characters.`,
  is_address: "Use something other than the user's address.",
  too_common: "This is on a list of common passwords. Use another.",
  needs_lower: "Add a lower-case letter, as settings.passwords.required_classes asks.",
  needs_upper: "Add an upper-case letter, as settings.passwords.required_classes asks.",
  needs_digit: "Add a digit, as settings.passwords.required_classes asks.",
  needs_symbol: "Add a symbol, as settings.passwords.required_classes asks.",
};

/** A user is present if anyone has their id or address, or was created from this address and has changed it since. */
export async function findAbsentUsers(db: Database, users: UserConfig[]): Promise<AbsentUser[]> {
  const { rows } = await sql<{ position: string }>`
    select position
    from unnest(${users.map(({ id }) => id ?? null)}::text[], ${users.map(({ email }) => email)}::text[])
      with ordinality as given (id, email, position)
    where not exists (select from users where id = given.id)
      and not exists (select from users where email = given.email)
      and not exists (select from users where seeded_email = given.email)`.execute(db);
  const absent = new Set(rows.map(({ position }) => Number(position) - 1));
  return users.map((user, index) => ({ index, user })).filter(({ index }) => absent.has(index));
}

/** Only for users about to be created: a stricter rule must not stop a server whose users already exist. */
export async function findSeedProblems(
  db: Database,
  findPasswordProblem: FindPasswordProblem,
  { settings }: Snapshot,
  absent: AbsentUser[],
): Promise<Problem[]> {
  const clientIds = new Set((await db.selectFrom("clients").select("id").execute()).map(({ id }) => id));
  const problems: Problem[] = [];
  for (const { index, user } of absent) {
    const { id, email, password } = user;
    const weakness =
      password === undefined ? undefined : await findPasswordProblem(password, email, settings.passwords);
    if (weakness) problems.push({ path: ["users", index, "password"], message: PASSWORD_ADVICE[weakness] });
    if (id !== undefined && clientIds.has(id)) {
      problems.push({ path: ["users", index, "id"], message: "A client has or had this id. Choose another." });
    }
  }
  return problems;
}

export async function seedUsers(
  transaction: Database,
  { hasher, keyring }: { hasher: PasswordHasher; keyring: Keyring },
  { model, settings }: Snapshot,
  absent: AbsentUser[],
): Promise<void> {
  for (const { user } of absent) {
    const { id, email, name, attributes, disabled, password, roles, permissions } = user;
    const passwordHash =
      password === undefined ? user.password_hash : await hasher.hash(password, settings.passwords.argon2);
    const created = await createUser(
      transaction,
      model,
      { type: "config" },
      {
        user: { id, email, name, attributes, disabled, emailVerified: user.email_verified, seededEmail: email },
        passwordHash,
        roles,
        permissions,
      },
    );
    if (user.totp_secret) await saveTotpSecret(transaction, keyring, created.id, user.totp_secret);
  }
}
