import { sql } from "kysely";
import type { Database } from "../../platform/database/database.ts";
import type { Assignment, Assignments } from "../subjects.ts";

const TABLES = { role: "role_assignments", permission: "permission_assignments" };

/**
 * Gives a subject more, or sets a new expiry on what it has from the same `source`. The caller checks the names: a
 * role or an organization that does not exist is left out.
 */
export async function assign(
  db: Database,
  subjectId: string,
  given: Partial<Omit<Assignments, "groups">>,
  source = "api",
): Promise<void> {
  for (const [kind, held = []] of [
    ["role", given.roles],
    ["permission", given.permissions],
  ] as const) {
    if (held.length === 0) continue;
    await sql`
      insert into ${sql.table(TABLES[kind])} (subject_id, ${sql.ref(kind)}, organization_id, expires_at, source)
      select distinct on (name, organization) ${subjectId}, name, organization, to_timestamp("expiresAt" / 1000), ${source}
      from jsonb_to_recordset(${JSON.stringify(held)}::jsonb) as given (name text, organization text, "expiresAt" float8)
      where (${kind} = 'permission' or name in (select name from roles))
        and (organization is null or organization in (select id from organizations))
      order by name, organization, "expiresAt" desc
      on conflict on constraint ${sql.ref(`${TABLES[kind]}_once`)} do update set expires_at = excluded.expires_at`.execute(
      db,
    );
  }
  if (!given.memberships?.length) return;
  await sql`
    insert into memberships (subject_id, organization_id, source)
    select ${subjectId}, id, ${source} from organizations where id = any(${given.memberships})
    on conflict do nothing`.execute(db);
}

/** Whether `assign` would bring forward the end of something that an administrator has given. */
export async function wouldShorten(
  db: Database,
  subjectId: string,
  kind: keyof typeof TABLES,
  { name, organization, expiresAt }: Assignment,
): Promise<boolean> {
  if (expiresAt === undefined) return false;
  const { rows } = await sql`
    select from ${sql.table(TABLES[kind])}
    where subject_id = ${subjectId} and ${sql.ref(kind)} = ${name} and organization_id is not distinct from ${organization ?? null}
      and source = 'api' and (expires_at is null or expires_at > ${new Date(expiresAt + 1)})`.execute(db);
  return rows.length > 0;
}

/** Removes an assignment, whoever gave it, and returns who had. */
export async function unassign(
  db: Database,
  subjectId: string,
  kind: keyof typeof TABLES,
  { name, organization }: Assignment,
): Promise<string[]> {
  const { rows } = await sql<{ source: string }>`
    delete from ${sql.table(TABLES[kind])}
    where subject_id = ${subjectId} and ${sql.ref(kind)} = ${name} and organization_id is not distinct from ${organization ?? null}
    returning source`.execute(db);
  return rows.map(({ source }) => source);
}

/** Makes these the roles that one source gives a subject. Returns whether that changed anything. */
export async function replaceRoles(
  db: Database,
  subjectId: string,
  roles: readonly string[],
  source: string,
): Promise<boolean> {
  const { rows } = await sql`
    with removed as (
      delete from role_assignments where subject_id = ${subjectId} and source = ${source} and role <> all(${roles}) returning 1),
    added as (
      insert into role_assignments (subject_id, role, source) select ${subjectId}, name, ${source} from roles where name = any(${roles})
      on conflict do nothing returning 1)
    select from removed union all select from added`.execute(db);
  return rows.length > 0;
}

/** Takes back all that one source gave, from one subject or from all. */
export async function clearAssignments(db: Database, match: { source: string; subjectId?: string }): Promise<void> {
  for (const table of ["roleAssignments", "permissionAssignments", "memberships", "groupMembers"] as const) {
    await db
      .deleteFrom(table)
      .where((where) => where.and(match))
      .execute();
  }
}

/** The roles that a subject has from one source, and from no other that lasts. */
export async function listRolesOnlyFrom(db: Database, subjectId: string, source: string): Promise<string[]> {
  const { rows } = await sql<{ role: string }>`
    select role from role_assignments where subject_id = ${subjectId} and organization_id is null and expires_at is null
    group by role having bool_and(source = ${source})`.execute(db);
  return rows.map(({ role }) => role);
}
