import { type RawBuilder, sql } from "kysely";
import { FORGET_COMMAND, matchDeletedEmails } from "../../directory/users/deleted-users.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import type { Database } from "../../platform/database/database.ts";
import { MAX_PLACES, type Notes } from "./notes.ts";
import type { SourceLocation } from "./source-location.ts";

/** Which staged users are skipped for a username. `repeated` finds those whose username an earlier record has. */
export function usernameChecks(keyring: Keyring, repeated: RawBuilder<unknown>): RawBuilder<unknown>[] {
  const withoutEmail = (check: RawBuilder<unknown>): RawBuilder<unknown> => sql`
    select found.* from (${check}) as found (position) join staged_users using (position) where email is null`;
  return [
    withoutEmail(repeated),
    // Whatever has become of the names of a user whom this record made.
    sql`select position from staged_users as staged join users on users.id = staged.id and seeded_username = staged.username`,
    ...holderChecks(keyring).map(withoutEmail),
    ...idChecks(keyring),
  ];
}

/** Nobody who has an email address is kept out for a username. Call it once all who are skipped are known. */
export async function clearTakenUsernames(
  transaction: Database,
  keyring: Keyring,
  repeated: RawBuilder<unknown>,
  notes: Notes,
): Promise<void> {
  const taken = [repeated, ...holderChecks(keyring)].map((check) => sql`select position from (${check}) as found`);
  const { rows } = await sql<SourceLocation & { count: number }>`
    with cleared as (
      update staged_users set username = null
      where position in (${sql.join(taken, sql` union `)} except select position from skipped_users)
      returning position, source, line)
    select source, line, (count(*) over ())::int as count from cleared order by position limit ${MAX_PLACES}`.execute(
    transaction,
  );
  const message =
    "A username that another record, user or client has or had, as a username or as an id, is left behind. Its user signs in by email address. Give them another username in the file before the import, or in the console after it.";
  for (const { source, line } of rows) notes.add(message, { source, line });
  notes.add(message, undefined, (rows[0]?.count ?? 0) - rows.length);
}

/**
 * `findUsernameHolder` for all staged users at once, as rows of `position`, `reason` and `deleted`. A record that has
 * nothing but its username to be known by is taken for the user who has or had it. Any other is someone else's.
 */
function holderChecks(keyring: Keyring): RawBuilder<unknown>[] {
  const isAnother = sql`(id_given and staged.id <> users.id) or staged.email is not null or username_self_chosen`;
  const heldBy = (join: RawBuilder<unknown>): RawBuilder<unknown> => sql`
    select position, case when ${isAnother} then format('The user %s has or had this username.', users.id) end
    from staged_users as staged ${join}`;
  const named = sql`(select position, username as email from staged_users where username is not null)`;
  return [
    heldBy(sql`join users on seeded_username = staged.username`),
    heldBy(sql`join users on users.username = staged.username`),
    heldBy(sql`join former_usernames as former using (username) join users on users.id = former.user_id`),
    sql`select position,
          case when id_given or email is not null then format(
            'A deleted user had this username. To free it, run: %s %s', ${FORGET_COMMAND}::text, matched.id) end,
          not id_given and email is null
        from ${matchDeletedEmails(keyring, named)} as matched join staged_users using (position)`,
    sql`select position, format('The user or client %s has or had this username as an id.', other.id) from staged_users as staged
        join (select id from subjects union all select id from deleted_subjects union all select id from staged_users where id_given) as other
          on lower(other.id) = username
        where other.id <> staged.id`,
  ];
}

/** An id wins wherever a subject is named, so it would take over what refers to the username of a user who is here. */
function idChecks(keyring: Keyring): RawBuilder<unknown>[] {
  return [
    sql`select position, format('The user %s has or had this id as a username. Give this record another id. To keep ids, import all users at once, or every file with --ignore-column username.', holder.id) from staged_users as staged
        join (select id, username from users where username is not null
          union all select id, seeded_username from users where seeded_username is not null
          union all select user_id, username from former_usernames) as holder on holder.username = lower(staged.id)`,
    sql`select position, format('A deleted user had this id as a username. To free it, run: %s %s', ${FORGET_COMMAND}::text, id)
        from ${matchDeletedEmails(keyring, sql`(select position, lower(id) as email from staged_users where id_given)`)} as matched`,
  ];
}
