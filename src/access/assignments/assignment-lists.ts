import { type RawBuilder, sql } from "kysely";
import type { Database } from "../../platform/database/database.ts";
import type { SubjectType } from "../../platform/database/tables.ts";

export interface ListedAssignment {
  kind: "role" | "permission";
  name: string;
  organization: string | null;
  expiresAt: Date | null;
  source: string;
}

export interface Assignee {
  id: string;
  type: SubjectType;
  email: string | null;
  username: string | null;
}

const isActive = sql`(expires_at is null or expires_at > now())`;

const groupsOf = (organization: string): RawBuilder<unknown> =>
  sql`array(select name from active_groups where organization_id = ${organization})`;

export async function listAssignments(
  db: Database,
  subjectId: string,
  after: string[],
  limit: number,
): Promise<ListedAssignment[]> {
  const sortKey = sql`array[kind, name, coalesce(organization, ''), source]`;
  const of = (kind: string): RawBuilder<unknown> => sql`
    select ${kind}::text as kind, ${sql.ref(kind)} as name, organization_id as organization, expires_at, source
    from ${sql.table(`${kind}_assignments`)} where subject_id = ${subjectId} and ${isActive}`;
  const query = sql<ListedAssignment>`
    select * from (${of("role")} union all ${of("permission")}) as held
    where ${sortKey} > ${after}::text[] order by ${sortKey} limit ${limit}`;
  return (await query.execute(db)).rows;
}

/** Those who were assigned the role, or are in one of the `groups` that give it. */
export function listRoleHolders(
  db: Database,
  { role, groups }: { role: string; groups: readonly string[] },
  after: string,
  limit: number,
): Promise<Assignee[]> {
  return listAssignees(
    db,
    [
      ["role_assignments", sql`role = ${role} and ${isActive}`],
      ["group_members", sql`group_name = any(${groups}) and ${isActive}`],
    ],
    after,
    limit,
  );
}

export function listMembers(db: Database, organization: string, after: string, limit: number): Promise<Assignee[]> {
  const inOrganization = sql`organization_id = ${organization}`;
  const holding = sql`${inOrganization} and ${isActive}`;
  return listAssignees(
    db,
    [
      ["memberships", inOrganization],
      ["role_assignments", holding],
      ["permission_assignments", holding],
      ["group_members", sql`group_name = any(${groupsOf(organization)}) and ${isActive}`],
    ],
    after,
    limit,
  );
}

async function listAssignees(
  db: Database,
  sources: [table: string, condition: RawBuilder<unknown>][],
  after: string,
  limit: number,
): Promise<Assignee[]> {
  const firsts = sources.map(
    ([table, condition]) => sql`(
      select distinct subject_id as id from ${sql.table(table)} where ${condition} and subject_id > ${after} order by 1 limit ${limit})`,
  );
  const query = sql<Assignee>`
    select id, type, email, username from (${sql.join(firsts, sql` union `)}) as found join subjects using (id) left join users using (id)
    order by id limit ${limit}`;
  return (await query.execute(db)).rows;
}

/** Removes a membership and all that was held in the organization, and returns who had given each. */
export async function removeMember(
  transaction: Database,
  organizationId: string,
  subjectId: string,
): Promise<string[]> {
  const sources: string[] = [];
  for (const table of ["memberships", "roleAssignments", "permissionAssignments"] as const) {
    const rows = await transaction
      .deleteFrom(table)
      .where((where) => where.and({ organizationId, subjectId }))
      .returning("source")
      .execute();
    sources.push(...rows.map(({ source }) => source));
  }
  const { rows } = await sql<{ source: string }>`
    delete from group_members using groups
    where name = group_name and organization_id = ${organizationId} and subject_id = ${subjectId}
    returning source`.execute(transaction);
  return [...sources, ...rows.map(({ source }) => source)];
}
