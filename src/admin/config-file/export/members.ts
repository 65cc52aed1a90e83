import { sql } from "kysely";
import type { Assignment } from "../../../access/subjects.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";

export interface Members {
  byGroup: Map<string, unknown[]>;
  byOrganization: Map<string, JsonObject>;
  /** Those whom the lists name, so that the file also applies where they do not exist. */
  users: JsonObject[];
}

export function toAssignmentEntry(key: string, { name, organization, expiresAt }: Assignment): unknown {
  if (organization === undefined && expiresAt === undefined) return name;
  return { [key]: name, organization, expires_at: expiresAt && new Date(expiresAt).toISOString() };
}

const isCurrent = sql`source = 'config' and (expires_at is null or expires_at > now())`;
const END = sql`floor(extract(epoch from expires_at) * 1000)::float8`;

/**
 * The users whom a config file has made members, who would be removed by a file without them, and machine clients.
 * Other members are data like the users themselves, and stay where they are.
 */
export async function loadMembers(db: Database): Promise<Members> {
  const { rows: inGroups } = await sql<{ list: string; id: string; ends: number | null }>`
    select group_name as list, subject_id as id, ${END} as ends from group_members where ${isCurrent} order by 1, 2`.execute(
    db,
  );
  const { rows: inOrganizations } = await sql<{ list: string; id: string; roles: [string, number | null][] }>`
    select distinct organization_id as list, subject_id as id, array(
      select jsonb_build_array(role, ${END}) from role_assignments as held join users on users.id = held.subject_id
      where (held.subject_id, held.organization_id) = (member.subject_id, member.organization_id) and ${isCurrent}
      order by role) as roles
    from memberships as member
    where (source = 'config' and subject_id in (select id from users))
      or subject_id in (select id from clients where type = 'machine' and retired_at is null)
    order by 1, 2`.execute(db);
  const { rows: users } = await sql<JsonObject>`
    select id, email, username, disabled_at is not null or null as disabled from users
    where id = any(${[...inGroups, ...inOrganizations].map(({ id }) => id)}) order by id`.execute(db);

  const entryOf = (key: string, name: string, ends: number | null): unknown =>
    toAssignmentEntry(key, { name, expiresAt: ends ?? undefined });
  const byList = <Row extends { list: string }, T>(rows: Row[], describe: (rows: Row[]) => T): Map<string, T> =>
    new Map([...Map.groupBy(rows, ({ list }) => list)].map(([list, own]) => [list, describe(own)]));
  return {
    byGroup: byList(inGroups, (own) => own.map(({ id, ends }) => entryOf("user", id, ends))),
    byOrganization: byList(inOrganizations, (own) =>
      Object.fromEntries(own.map(({ id, roles }) => [id, roles.map(([role, ends]) => entryOf("role", role, ends))])),
    ),
    users: users.map((user) => Object.fromEntries(Object.entries(user).filter(([, value]) => value !== null))),
  };
}
