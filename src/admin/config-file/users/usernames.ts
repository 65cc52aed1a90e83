import { type RawBuilder, sql } from "kysely";
import { describeHolder, findUsernameHolder, isUsernameInUse } from "../../../directory/users/username-holders.ts";
import type { Keyring } from "../../../platform/crypto/keyring.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { Problem } from "../../../platform/validation/schema-problems.ts";
import type { UserConfig } from "../schema.ts";

/** The file's users as the rows `given (id, email, username, position)`. */
export function entriesOf(users: UserConfig[]): RawBuilder<unknown> {
  const column = (key: "id" | "email" | "username"): RawBuilder<unknown> =>
    sql`${users.map((user) => user[key] ?? null)}::text[]`;
  return sql`unnest(${column("id")}, ${column("email")}, ${column("username")})
    with ordinality as given (id, email, username, position)`;
}

/** Entries that are not created because of their username, whose holder may be someone else. */
export async function findUsernameDoubts(db: Database, users: UserConfig[]): Promise<Problem[]> {
  const { rows } = await sql<{ position: string; id: string }>`
    select position, holder.id from ${entriesOf(users)}
    join users as holder on holder.id = coalesce(
      (select id from users where username = given.username),
      (select user_id from former_usernames where username = given.username))
    where (given.email is not null or holder.username_self_chosen or holder.username is distinct from given.username)
      and not exists (select from users
        where id = given.id or email = given.email or seeded_email = given.email or seeded_username = given.username)
    order by position`.execute(db);
  return rows.map(({ position, id }) => ({
    path: ["users", Number(position) - 1, "username"],
    message: `This user is not created, because the user ${id} has or had the username, and may be someone else. Choose another username, or give this entry that user's id.`,
  }));
}

/** For users about to be created: a username that is not free, or an id that would win over someone's username. */
export async function findUsernameProblems(
  db: Database,
  keyring: Keyring,
  absent: { index: number; user: UserConfig }[],
): Promise<Problem[]> {
  const problems: Problem[] = [];
  for (const {
    index,
    user: { id, username },
  } of absent) {
    const holder = username === undefined ? undefined : await findUsernameHolder(db, keyring, username, id);
    if (holder)
      problems.push({ path: ["users", index, "username"], message: `${describeHolder(holder)} Choose another.` });
    if (id !== undefined && (await isUsernameInUse(db, id)))
      problems.push({
        path: ["users", index, "id"],
        message: "A user has or had this as a username. Choose another id.",
      });
  }
  return problems;
}
