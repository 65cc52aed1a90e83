import { sql } from "kysely";
import type { Database } from "../../platform/database/database.ts";

export interface Membership {
  userId: string;
  group: string;
  /** In milliseconds since 1970. */
  expiresAt?: number | undefined;
}

export interface GroupMember {
  id: string;
  email: string | null;
  username: string | null;
  expiresAt: Date | null;
  sources: string[];
}

const isActive = sql`(expires_at is null or expires_at > now())`;

/** Adds members, or sets a new expiry on those from the same `source`. A group that does not exist is left out. */
export async function addGroupMembers(db: Database, memberships: readonly Membership[], source = "api"): Promise<void> {
  if (memberships.length === 0) return;
  await sql`
    insert into group_members (subject_id, group_name, expires_at, source)
    select distinct on ("userId", "group") "userId", "group", to_timestamp("expiresAt" / 1000), ${source}
    from jsonb_to_recordset(${JSON.stringify(memberships)}::jsonb) as given ("userId" text, "group" text, "expiresAt" float8)
    where "group" in (select name from groups)
    order by "userId", "group", "expiresAt" desc
    on conflict (subject_id, group_name, source) do update set expires_at = excluded.expires_at`.execute(db);
}

/** Whether `addGroupMembers` would bring forward the end of a membership that an administrator has given. */
export async function wouldShortenMembership(db: Database, { userId, group, expiresAt }: Membership): Promise<boolean> {
  if (expiresAt === undefined) return false;
  const { rows } = await sql`
    select from group_members where subject_id = ${userId} and group_name = ${group}
      and source = 'api' and (expires_at is null or expires_at > ${new Date(expiresAt + 1)})`.execute(db);
  return rows.length > 0;
}

/** Removes a member, whoever added them, and returns who had. */
export async function removeGroupMember(db: Database, userId: string, group: string): Promise<string[]> {
  const { rows } = await sql<{ source: string }>`
    delete from group_members where subject_id = ${userId} and group_name = ${group} returning source`.execute(db);
  return rows.map(({ source }) => source);
}

/** Makes these the groups that one source puts a user in. Returns whether that changed anything. */
export async function replaceGroups(
  db: Database,
  userId: string,
  groups: readonly string[],
  source: string,
): Promise<boolean> {
  const { rows } = await sql`
    with removed as (
      delete from group_members where subject_id = ${userId} and source = ${source} and group_name <> all(${groups}) returning 1),
    added as (
      insert into group_members (subject_id, group_name, source) select ${userId}, name, ${source} from groups where name = any(${groups})
      on conflict do nothing returning 1)
    select from removed union all select from added`.execute(db);
  return rows.length > 0;
}

/** The groups that a user is in by one source, and by no other that lasts. */
export async function listGroupsOnlyFrom(db: Database, userId: string, source: string): Promise<string[]> {
  const { rows } = await sql<{ name: string }>`
    select name from group_members join active_groups on name = group_name
    where subject_id = ${userId} and expires_at is null group by name having bool_and(source = ${source})`.execute(db);
  return rows.map(({ name }) => name);
}

/** A page of the users who were put in any of these groups, each with the latest of their expiries. */
export async function listGroupMembers(
  db: Database,
  groups: readonly string[],
  after: string,
  limit: number,
): Promise<GroupMember[]> {
  const { rows } = await sql<GroupMember>`
    select id, email, username, expires_at, sources from users join (
      select subject_id as id, nullif(max(coalesce(expires_at, 'infinity')), 'infinity') as expires_at,
        array_agg(distinct source) as sources
      from group_members where group_name = any(${groups}) and subject_id > ${after} and ${isActive}
      group by subject_id order by subject_id limit ${limit}) as page using (id)
    order by id`.execute(db);
  return rows;
}

/** The groups that a user was put in, once for each source. */
export async function listOwnMemberships(
  db: Database,
  userId: string,
): Promise<{ name: string; expiresAt: Date | null; source: string }[]> {
  const { rows } = await sql<{ name: string; expiresAt: Date | null; source: string }>`
    select name, expires_at, source from group_members join active_groups on name = group_name
    where subject_id = ${userId} and ${isActive}`.execute(db);
  return rows;
}
