import { sql } from "kysely";
import { assign } from "../../../access/assignments/assignments.ts";
import { createUser, firstAssignments } from "../../../accounts/registration/create-user.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import type { PasswordHasher } from "../../../credentials/password/password-hasher.ts";
import { describePasswordProblem, type FindPasswordProblem } from "../../../credentials/password/password-rules.ts";
import { setMustChangePassword } from "../../../credentials/password/passwords.ts";
import { saveTotpSecret } from "../../../credentials/totp/totp.ts";
import { EMAIL_IS_CLAIMED } from "../../../directory/users/email-trust.ts";
import { insertUser, type NewUser } from "../../../directory/users/users.ts";
import type { Keyring } from "../../../platform/crypto/keyring.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { Problem } from "../../../platform/validation/schema-problems.ts";
import type { UserConfig } from "../schema.ts";
import { entriesOf } from "./usernames.ts";

export interface AbsentUser {
  index: number;
  user: UserConfig;
}

/**
 * A user is present if anyone has their id or email address, or was created from this address and has changed it since.
 * Without an id, so is one whose username anyone has or had: `findUsernameDoubts` says where that may be someone else.
 */
export async function findAbsentUsers(db: Database, users: UserConfig[]): Promise<AbsentUser[]> {
  const { rows } = await sql<{ position: string }>`
    select position from ${entriesOf(users)}
    where not exists (select from users where id = given.id)
      and not exists (select from users where email = given.email)
      and not exists (select from users where seeded_email = given.email)
      and (given.id is not null or (
        not exists (select from users where username = given.username)
        and not exists (select from users where seeded_username = given.username)
        and not exists (select from former_usernames where username = given.username)))`.execute(db);
  const absent = new Set(rows.map(({ position }) => Number(position) - 1));
  return users.map((user, index) => ({ index, user })).filter(({ index }) => absent.has(index));
}

/**
 * Entries whose user is not created because someone, perhaps a stranger, has claimed the email address at a provider.
 */
export async function findClaimedEntries(db: Database, users: UserConfig[]): Promise<Problem[]> {
  const { rows } = await sql<{ position: string; id: string }>`
    select position, users.id
    from ${entriesOf(users)}
    join users on users.email = given.email and ${EMAIL_IS_CLAIMED}
    where not exists (select from users where id = given.id or seeded_email = given.email)
    order by position`.execute(db);
  return rows.map(({ position, id }) => ({
    path: ["users", Number(position) - 1, "email"],
    message: `This user is not created, because the user ${id} has claimed the email address without verifying it, and may be someone else. To free it, run: gatehouse user delete ${id}`,
  }));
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
    const { id, password } = user;
    const weakness = password === undefined ? undefined : await findPasswordProblem(password, user, settings);
    if (weakness) problems.push({ path: ["users", index, "password"], message: describePasswordProblem(weakness) });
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
    const { password, roles, permissions } = user;
    const passwordHash =
      password === undefined ? user.password_hash : await hasher.hash(password, settings.passwords.argon2);
    const created = await createUser(
      transaction,
      model,
      { type: "config" },
      {
        user: toNewUser(user),
        passwordHash,
        roles,
        permissions,
      },
    );
    if (user.must_change_password) await setMustChangePassword(transaction, created.id, true);
    if (user.totp_secret) await saveTotpSecret(transaction, keyring, created.id, user.totp_secret);
  }
}

/** For a plan: the same users with the same access, without the hashing, and without using up audit ids. */
export async function seedStandIns(transaction: Database, { model }: Snapshot, absent: AbsentUser[]): Promise<void> {
  for (const { user } of absent) {
    await assign(transaction, (await insertUser(transaction, toNewUser(user))).id, firstAssignments(model, user));
  }
}

function toNewUser(user: UserConfig): NewUser {
  const { id, email, username, name, attributes, disabled } = user;
  return {
    id,
    email,
    username,
    name,
    attributes,
    disabled,
    emailVerified: user.email_verified,
    givenName: user.given_name,
    familyName: user.family_name,
    phoneNumber: user.phone_number,
    seededEmail: email,
    seededUsername: username,
  };
}

const SHARED_ADVICE =
  "An administrator set this account's password or email address, and may be able to sign in to it. Check who controls it, or have its owner reset the password, before you assign the role.";

/** Someone who adds a role to a user in the file would otherwise wonder why the plan shows nothing. */
export async function findUnappliedAssignments(db: Database, users: UserConfig[]): Promise<Problem[]> {
  const listed = users.flatMap(({ id, email, username, roles }, index) =>
    roles
      .filter(({ expiresAt = Infinity }) => expiresAt > Date.now())
      .map(({ name }) => ({ index, id, email, username, name })),
  );
  const { rows } = await sql<{ index: number; account: string; name: string; shared: boolean }>`
    select index, given.name,
      coalesce(given.email, (select username from users where seeded_username = given.username), given.username) as account,
      exists (select from users where (email = given.email or username = given.username) and shared_since is not null) as shared
    from jsonb_to_recordset(${JSON.stringify(listed)}::jsonb) as given (index int, id text, email text, username text, name text)
    where not exists (
      select from users join role_assignments on subject_id = users.id
      where role = given.name and (users.id = given.id or users.email = given.email or seeded_email = given.email
        or users.username = given.username or seeded_username = given.username))
    order by index`.execute(db);
  return rows.map(({ index, account, name, shared }) => ({
    path: ["users", index, "roles"],
    message: `This user exists without the role ${name}, and the file never changes a user. ${shared ? SHARED_ADVICE : `Run: gatehouse role assign ${name} ${account}`}`,
  }));
}
