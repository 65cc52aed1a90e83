import { type RawBuilder, sql } from "kysely";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import type { Database } from "../../platform/database/database.ts";
import type { SubjectType } from "../../platform/database/tables.ts";
import { EMAIL_IS_CLAIMED } from "./email-trust.ts";
import { normalizeSignInName } from "./username.ts";

/** The command that lets an import or the config file create a deleted user again. */
export const FORGET_COMMAND = "gatehouse user forget-deletion";

/**
 * Email addresses are hashed in the database, under a key that is derived from the data key and never stored. An import
 * can then compare a million in one statement. Each data key that there has been gives one such key.
 */
const HASH_KEY = ["deleted-user", "email"] as const;

function hashOf(key: Buffer | RawBuilder<unknown>, email: RawBuilder<unknown>): RawBuilder<unknown> {
  return sql`sha256(${key}::bytea || convert_to(${email}, 'UTF8'))`;
}

/**
 * Call it in the transaction that deletes the user, while their row is there. Clients are recorded by a trigger. An
 * email address that was only claimed is left out, or a stranger could keep its owner from being created. Every
 * username that the user has had is hashed along with the addresses, from which its lack of an `@` keeps it apart.
 */
export async function recordUserDeletion(transaction: Database, keyring: Keyring, id: string): Promise<void> {
  const hash = hashOf(keyring.fingerprint(...HASH_KEY), sql`address`);
  await sql`
    insert into deleted_subjects (id, type, email_hashes)
    select id, 'user', array(select distinct ${hash} from unnest(
        case when not ${EMAIL_IS_CLAIMED} then array[email, seeded_email] end || array[username, seeded_username]
        || array(select username from former_usernames where user_id = users.id)) as address
      where address is not null)
    from users where id = ${id}
    on conflict (id, type) do update set deleted_at = now(),
      email_hashes = array(select distinct unnest(deleted_subjects.email_hashes || excluded.email_hashes))`.execute(
    transaction,
  );
}

/** The ids that were those of a deleted user or client, and are nobody's at present. */
export function deletedIds(type: SubjectType): RawBuilder<unknown> {
  return sql`(select id from deleted_subjects as deleted where type = ${type} and not exists (select from subjects where id = deleted.id))`;
}

/** For rows of `position` and `email`: the positions whose address or username a deleted user had, with that user's `id`. */
export function matchDeletedEmails(keyring: Keyring, rows: RawBuilder<unknown>): RawBuilder<unknown> {
  // `offset 0` keeps the planner from hashing each email address once for every deleted user.
  return sql`(
    select position, deleted.id
    from (select position, ${hashOf(sql`key`, sql`email`)} as hash
          from ${rows} as given, unnest(${keyring.fingerprints(...HASH_KEY)}::bytea[]) as key
          where exists (select from deleted_subjects where email_hashes <> '{}') offset 0) as hashed
    join (select id, unnest(email_hashes) as hash from deleted_subjects) as deleted using (hash))`;
}

/** For each of these ids, email addresses or usernames that a deleted user had, that user's id. */
export async function findDeletedUsers(db: Database, keyring: Keyring, names: string[]): Promise<Map<string, string>> {
  const emails = names.map((name) => normalizeSignInName(name) ?? null);
  const { rows } = await sql<{ name: string; id: string }>`
    with named as (
      select * from unnest(${names}::text[], ${emails}::text[]) with ordinality as given (name, email, position))
    select name, id from named join ${matchDeletedEmails(keyring, sql`named`)} as matched using (position)
    union all
    select name, id from named join ${deletedIds("user")} as deleted on id = name`.execute(db);
  return new Map(rows.map(({ name, id }) => [name, id]));
}

/** The ids of the deleted users who had this username, and of a deleted user or client who had it as an id. */
export async function findDeletedHolders(db: Database, keyring: Keyring, username: string): Promise<string[]> {
  const named = sql`(select 1 as position, ${username}::text as email)`;
  const { rows } = await sql<{ id: string }>`
    select id from ${matchDeletedEmails(keyring, named)} as matched
    union select id from deleted_subjects where lower(id) = ${username}`.execute(db);
  return rows.map(({ id }) => id);
}

/** Whether a deleted user had this id, a deleted client, or both. */
export async function listFormerHolders(db: Database, id: string): Promise<SubjectType[]> {
  const { rows } = await sql<{ type: SubjectType }>`
    select type from deleted_subjects where id = ${id} order by type desc`.execute(db);
  return rows.map(({ type }) => type);
}

/** Forgets the deletions of whoever had this id, email address or username, and returns who they were. */
export async function forgetDeletions(
  db: Database,
  keyring: Keyring,
  name: string,
): Promise<{ id: string; type: SubjectType }[]> {
  const named = sql`(select 1 as position, ${normalizeSignInName(name) ?? null}::text as email)`;
  const { rows } = await sql<{ id: string; type: SubjectType }>`
    delete from deleted_subjects
    where id = ${name} or (type = 'user' and id in (select id from ${matchDeletedEmails(keyring, named)} as matched)
      and not exists (select from deleted_subjects where id = ${name}))
    returning id, type`.execute(db);
  return rows;
}
