import { sql } from "kysely";
import { normalizeEmail } from "../../../directory/users/email-address.ts";
import { normalizeUsername } from "../../../directory/users/username.ts";
import type { Database } from "../../../platform/database/database.ts";

/**
 * The id of the user or machine client that each name stands for. An email address counts where the file created the
 * user under it, or the user has verified it. A username counts unless its user chose it, since anyone may register a
 * name that the operator is about to write. An id wins over both, even that of a deleted user.
 */
export async function resolveSubjects(db: Database, names: string[]): Promise<Map<string, string>> {
  const { rows } = await sql<{ name: string; id: string | null }>`
    select name, coalesce(
      (select id from users where id = given.name),
      (select id from clients where id = given.name and type = 'machine' and retired_at is null),
      (select id from users where seeded_email = given.email),
      (select id from users where email = given.email and email_verified),
      (select id from users where (seeded_username = given.username or (username = given.username and not username_self_chosen))
         and not exists (select from deleted_subjects where id = given.name and id <> users.id)
       order by seeded_username = given.username desc nulls last limit 1)) as id
    from unnest(${names}::text[], ${names.map((name) => normalizeEmail(name) ?? null)}::text[],
      ${names.map((name) => normalizeUsername(name) ?? null)}::text[]) as given (name, email, username)`.execute(db);
  return new Map(rows.flatMap(({ name, id }) => (id === null ? [] : [[name, id]])));
}
