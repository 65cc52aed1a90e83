import { type RawBuilder, sql } from "kysely";
import type { Database } from "../../platform/database/database.ts";
import { withGroups } from "../groups/nesting.ts";
import type { AccessModel } from "../model/access-model.ts";
import type { Assignment, Subject } from "../subjects.ts";

/**
 * One imagined user who holds all that some users hold outside organizations, or nothing where there are none.
 * `userIds` is a query.
 */
export async function loadJointSubject(
  db: Database,
  model: AccessModel,
  userIds: RawBuilder<unknown>,
): Promise<Subject | undefined> {
  const held = (table: string, column: string, condition = sql`organization_id is null`): unknown => sql`array(
    select distinct ${sql.ref(column)} from ${sql.table(table)}
    where subject_id in (${userIds}) and ${condition} and (expires_at is null or expires_at > now()))`;
  const { rows } = await sql<Record<"roles" | "permissions" | "groups", string[]>>`
    select ${held("role_assignments", "role")} as roles, ${held("permission_assignments", "permission")} as permissions,
      ${held("group_members", "group_name", sql`true`)} as groups
    where exists (${userIds})`.execute(db);
  const [row] = rows;
  if (!row) return undefined;
  const named = (names: string[]): Assignment[] => names.map((name) => ({ name }));
  const own = { roles: named(row.roles), permissions: named(row.permissions), groups: [], memberships: [] };
  return withGroups<Subject>(model, { type: "user", id: "", disabled: false, ...own }, named(row.groups));
}
