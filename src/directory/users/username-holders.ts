import { sql } from "kysely";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import type { Database } from "../../platform/database/database.ts";
import { lockUntilCommit, now } from "../../platform/database/database.ts";
import { findDeletedHolders } from "./deleted-users.ts";
import { normalizeUsername } from "./username.ts";

/**
 * Who keeps a username from being given out: the user who has it, the user or client whose id it is, or the user who
 * had it last. An id wins wherever a subject is named, so such a username would name someone else.
 */
export interface UsernameHolder {
  as: "username" | "id" | "former";
  id: string;
}

/** For an operator. Someone who registers is told only that the name is taken. */
export function describeHolder({ as, id }: UsernameHolder): string {
  if (as === "former") return `This username was that of ${id}, and apps may still take it for theirs.`;
  return as === "id" ? "A user or a client has this as an id." : "Another user has this username.";
}

/** `claimant` is the id of the user who is to get it, who may have back a name that was theirs. */
export async function findUsernameHolder(
  db: Database,
  keyring: Keyring,
  username: string,
  claimant?: string,
): Promise<UsernameHolder | undefined> {
  const { rows } = await sql<UsernameHolder>`
    select 1 as rank, 'username' as as, id from users where username = ${username}
    union all select 2, 'id', id from subjects
      where (id = ${username} or (id <> lower(id) and lower(id) = ${username})) and id is distinct from ${claimant ?? null}
    union all select 3, 'former', user_id from former_usernames where username = ${username}
    order by rank limit 1`.execute(db);
  const [holder] = rows;
  if (holder) return holder.id === claimant ? undefined : holder;
  const id = (await findDeletedHolders(db, keyring, username)).find((former) => former !== claimant);
  return id === undefined ? undefined : { as: "former", id };
}

/** Take it before `findUsernameHolder`, so that a name cannot be taken and freed between the look and the write. */
export function lockUsername(transaction: Database, username: string): Promise<void> {
  return lockUntilCommit(transaction, `username:${username}`);
}

/** Whether a new user or client with this id would take over references, as in the config file, to someone's username. */
export async function isUsernameInUse(db: Database, id: string): Promise<boolean> {
  const username = normalizeUsername(id) ?? "";
  const { rows } = await sql`
    select from users where username = ${username} or seeded_username = ${username}
    union all select from former_usernames where username = ${username}`.execute(db);
  return rows.length > 0;
}

/** For a username that someone is given. Whoever had it before may no longer take it back unasked. */
export async function forgetFormerHolder(transaction: Database, username: string): Promise<void> {
  await transaction.deleteFrom("formerUsernames").where("username", "=", username).execute();
}

/** Sets or removes a username, and keeps the old one from being given to anyone else. */
export async function saveUsername(
  transaction: Database,
  { id, username: old }: { id: string; username: string | null },
  username: string | null,
  { selfChosen = false } = {},
): Promise<void> {
  if (username !== null) await forgetFormerHolder(transaction, username);
  if (old !== null)
    await transaction
      .insertInto("formerUsernames")
      .values({ username: old, userId: id })
      .onConflict((conflict) => conflict.column("username").doUpdateSet({ userId: id }))
      .execute();
  await transaction
    .updateTable("users")
    .set({ username, usernameSelfChosen: selfChosen, updatedAt: now })
    .where("id", "=", id)
    .execute();
}

export async function listFormerUsernames(db: Database, userId: string): Promise<string[]> {
  const rows = await db
    .selectFrom("formerUsernames")
    .select("username")
    .where("userId", "=", userId)
    .orderBy("username")
    .execute();
  return rows.map(({ username }) => username);
}
