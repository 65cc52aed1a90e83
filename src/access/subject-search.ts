import { sql } from "kysely";
import type { Database } from "../platform/database/database.ts";
import { groupsGiving } from "./groups/nesting.ts";
import { type AccessModel, rolesIncluding } from "./model/access-model.ts";

/**
 * The ids of users who might be allowed a permission, in order. It only spares the decision function those who
 * cannot be: it may name too many, and never too few.
 */
export async function findCandidateUserIds(
  db: Database,
  model: AccessModel,
  permission: string,
  { after, limit }: { after: string; limit: number },
): Promise<string[]> {
  const rules = model.findRules(permission);
  if (!rules) return [];
  const superusers = [...model.roles.values()].filter((role) => role.superuser).map((role) => role.name);
  const roles = rolesIncluding(model, [
    ...rules.holders,
    ...superusers,
    ...rules.allow.flatMap((policy) => policy.roles ?? []),
  ]);
  const characters = [...permission];
  const patterns = [permission, "*", ...characters.map((_, index) => `${characters.slice(0, index + 1).join("")}*`)];
  const firstOf = (table: string, column: string, names: string[]): unknown => sql`(
    select distinct subject_id as id from ${sql.table(table)}
    where ${sql.ref(column)} = any(${names}) and subject_id > ${after} order by 1 limit ${limit})`;
  const query = rules.allow.some((policy) => policy.roles === undefined)
    ? sql<{ id: string }>`select id from users where id > ${after} order by id limit ${limit}`
    : sql<{ id: string }>`${firstOf("role_assignments", "role", roles)}
        union ${firstOf("group_members", "group_name", groupsGiving(model, roles))}
        union ${firstOf("permission_assignments", "permission", patterns)} order by 1 limit ${limit}`;
  return (await query.execute(db)).rows.map(({ id }) => id);
}
