import { type RawBuilder, sql } from "kysely";
import { deletedIds, FORGET_COMMAND, matchDeletedEmails } from "../../directory/users/deleted-users.ts";
import { EMAIL_IS_CLAIMED } from "../../directory/users/email-trust.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import type { Database } from "../../platform/database/database.ts";
import type { JsonObject } from "../../platform/database/tables.ts";
import type { Clash } from "./definitions.ts";
import { MAX_PLACES, type Notes } from "./notes.ts";
import type { SourceLocation } from "./source-location.ts";
import { clearTakenUsernames, usernameChecks } from "./username-checks.ts";

export interface Counts {
  /** Users who are written, or would be. */
  new: number;
  /** Users who are here already, and stay as they are. */
  present: number;
  invalid: number;
  /** Users who were deleted here, and stay deleted. Absent where there are none. */
  deleted?: number;
}

export interface RecordOutcome extends SourceLocation {
  outcome: keyof Counts;
  id: string | null;
  email: string | null;
  username?: string | null;
  reason?: string;
}

/** The staged users about whom nothing is to be said: those that are written. */
export const NEW_USERS = sql`(select * from staged_users where not exists (select from skipped_users where position = staged_users.position))`;

const PAGE_ROWS = 2000;

/** Notes each staged user who is not to be written, and why. The first reason that is found for a user counts. */
export async function validateStaged(
  transaction: Database,
  keyring: Keyring,
  total: number,
  clashes: Clash[],
  notes: Notes,
): Promise<Counts> {
  await sql`create temporary table skipped_users (position int primary key, reason text, deleted boolean not null default false) on commit drop`.execute(
    transaction,
  );
  const repeated = (column: "id" | "email" | "username", noun: string, order: string): RawBuilder<unknown> => sql`
    select position, format('The %s %s is also that of %s:%s.', ${noun}::text, value, first_source, first_line) from (
      select position, ${sql.ref(column)} as value, row_number() over same as rank,
        first_value(source) over same as first_source, first_value(line) over same as first_line
      from staged_users where ${sql.ref(column)} in (select ${sql.ref(column)} from staged_users group by 1 having count(*) > 1)
      window same as (partition by ${sql.ref(column)} order by ${sql.raw(order)})) as ranked
    where rank > 1`;
  const deletedById = sql`select position, null, true from staged_users join ${deletedIds("user")} as gone using (id)`;
  const repeatedUsernames = repeated("username", "username", "problem is not null, disabled, position");
  const checks = [
    repeated("id", "id", "position"),
    // Roles and tokens come by id, so the first of two users with one id would get those of both.
    sql`select position, format('Another row has the id %s too, so it is not known whose its roles and tokens are.', id)
        from staged_users as staged where owner = id and exists (
          select from skipped_users join staged_users as other using (position)
          where other.owner = staged.owner and other.email is distinct from staged.email)`,
    // An account that was closed gives way to one that was opened again.
    repeated("email", "email address", "problem is not null, disabled, position"),
    // Before the email addresses, under which the person may have a new account.
    deletedById,
    sql`select position, format('The user %s has claimed this email address without verifying it. Delete that user to free it.', users.id)
        from staged_users as staged join users on users.email = staged.email where ${EMAIL_IS_CLAIMED}`,
    // `seeded_email` still names a user who has changed their email address since.
    ...(["email", "seeded_email"] as const).map(
      (column) => sql`
        select position, case when id_given and staged.id <> users.id then format('The user %s has or had this email address.', users.id) end
        from staged_users as staged join users on users.${sql.ref(column)} = staged.email`,
    ),
    // Again, for a user who has deleted their account since the first look.
    deletedById,
    sql`select position, null, true
        from ${matchDeletedEmails(keyring, sql`(select position, email from staged_users where not id_given)`)} as matched`,
    ...usernameChecks(keyring, repeatedUsernames),
    sql`select position, problem from staged_users where problem is not null`,
    sql`select position, format('Another %s has the id %s.', type, id) from staged_users join subjects using (id)`,
    sql`select position, format('A deleted client had the id %s. To free it, run: %s %s', id, ${FORGET_COMMAND}::text, id)
        from staged_users join ${deletedIds("client")} as gone using (id)`,
    sql`select position, clash.problem from staged_users join staged_assignments as held using (owner)
        join jsonb_to_recordset(${JSON.stringify(clashes)}::jsonb) as clash (kind text, name text, problem text)
          on (clash.kind = held.kind and clash.name = held.name) or (clash.kind = 'organization' and clash.name = held.organization)
        where ${clashes.length > 0}`,
  ];
  for (const check of checks) await sql`insert into skipped_users ${check} on conflict do nothing`.execute(transaction);
  await sql`analyze skipped_users`.execute(transaction);
  await clearTakenUsernames(transaction, keyring, repeatedUsernames, notes);
  await dropUnusable(transaction, notes);

  const { rows } = await sql<{ skipped: number; invalid: number; deleted: number }>`
    select count(*)::int as skipped, count(reason)::int as invalid, (count(*) filter (where deleted))::int as deleted
    from skipped_users`.execute(transaction);
  const { skipped = 0, invalid = 0, deleted = 0 } = rows[0] ?? {};
  if (deleted > 0) await noteDeleted(transaction, deleted, notes);
  return { new: total - skipped, present: skipped - invalid - deleted, invalid, ...(deleted > 0 && { deleted }) };
}

async function noteDeleted(transaction: Database, count: number, notes: Notes): Promise<void> {
  const message = `A user who was deleted here stays deleted. To import one again, first run \`${FORGET_COMMAND}\` with the record's id, or with its email address or username if it has no id.`;
  const { rows } = await sql<SourceLocation>`
    select source, line from skipped_users join staged_users using (position) where deleted order by position limit ${MAX_PLACES}`.execute(
    transaction,
  );
  for (const place of rows) notes.add(message, place);
  notes.add(message, undefined, count - rows.length);
}

async function dropUnusable(transaction: Database, notes: Notes): Promise<void> {
  const drop = async (message: string, statement: RawBuilder<unknown>): Promise<void> =>
    notes.add(message, undefined, Number((await statement.execute(transaction)).numAffectedRows));
  await drop(
    "A role or permission with no team, of a user who is in one, is left behind: here it would count in their teams too. To take these, specify --global-roles.",
    sql`delete from staged_assignments where "onlyWithoutOrganization" and owner in (select owner from staged_assignments where organization is not null)`,
  );
  await drop(
    "An assignment to a user who does not exist is left behind.",
    sql`delete from staged_assignments where not exists (select from staged_users where owner = staged_assignments.owner)`,
  );
  await drop(
    "A token of a user who is disabled or does not exist is left behind.",
    sql`delete from staged_keys where not exists (select from staged_users where owner = staged_keys.owner and disabled is not true)`,
  );
}

export function listProblems(transaction: Database): AsyncIterable<RecordOutcome> {
  return inPages(
    transaction,
    sql`select source, line, 'invalid' as outcome, case when id_given then id end as id, email, username, reason
        from skipped_users join staged_users using (position) where reason is not null order by position`,
  );
}

/** Every user with what comes with them, and none of their secrets. */
export function listRecords(transaction: Database): AsyncIterable<RecordOutcome & JsonObject> {
  const held = (kind: string): RawBuilder<unknown> => sql`(
    select coalesce(jsonb_agg(distinct case when organization is null and "expiresAt" is null then to_jsonb(name) else jsonb_strip_nulls(
      jsonb_build_object(${kind}::text, name, 'organization', organization, 'expires_at', to_timestamp("expiresAt" / 1000))) end), '[]')
    from staged_assignments where owner = staged.owner and kind = ${kind})`;
  return inPages(
    transaction,
    sql`select jsonb_strip_nulls(jsonb_build_object(
          'source', source, 'line', line, 'reason', reason,
          'outcome', case when skipped_users.position is null then 'new' when deleted then 'deleted' when reason is null then 'present' else 'invalid' end,
          'id', case when id_given then id end, 'email', email, 'email_verified', email_verified, 'name', name,
          'username', username, 'given_name', given_name, 'family_name', family_name, 'phone_number', phone_number,
          'disabled', disabled, 'created_at', to_timestamp(created_ms / 1000), 'attributes', attributes,
          'has_password', hash is not null or sealed_password is not null, 'has_totp', sealed_totp is not null,
          'backup_codes', coalesce(cardinality(backup_codes), 0), 'identities', identities,
          'roles', ${held("role")}, 'permissions', ${held("permission")},
          'api_keys', array(select name from staged_keys where owner = staged.owner))) as whole
        from staged_users as staged left join skipped_users using (position) order by position`,
  );
}

async function* inPages<T>(transaction: Database, query: RawBuilder<unknown>): AsyncIterable<T> {
  await sql`declare listed no scroll cursor for ${query}`.execute(transaction);
  try {
    for (;;) {
      const { rows } = await sql<T & { whole?: T }>`fetch ${sql.lit(PAGE_ROWS)} from listed`.execute(transaction);
      yield* rows.map((row) => row.whole ?? row);
      if (rows.length < PAGE_ROWS) return;
    }
  } finally {
    await sql`close listed`.execute(transaction);
  }
}
