import { sql } from "kysely";
import type { Database } from "../platform/database.ts";
import { type AccessModel, rolesIncluding } from "./access-model.ts";
import { ADMINISTRATOR_ROLE } from "./permission-names.ts";
import type { Assignments } from "./subjects.ts";

/** Gives a subject roles and direct permissions, beside those that it has. The caller checks the names. */
export async function assign(db: Database, subjectId: string, { roles, permissions }: Assignments): Promise<void> {
  await sql`
    with new_roles as (
      insert into role_assignments (subject_id, role) select ${subjectId}, name from roles where name = any(${roles})
      on conflict do nothing)
    insert into permission_assignments (subject_id, permission) select ${subjectId}, unnest(${permissions}::text[])
    on conflict do nothing`.execute(db);
}

export async function clearAssignments(db: Database, subjectId: string): Promise<void> {
  await db.deleteFrom("roleAssignments").where("subjectId", "=", subjectId).execute();
  await db.deleteFrom("permissionAssignments").where("subjectId", "=", subjectId).execute();
}

export async function hasAdministrator(db: Database, model: AccessModel): Promise<boolean> {
  return (await findSomeAdministrators(db, model)).length > 0;
}

export async function isLastAdministrator(db: Database, model: AccessModel, userId: string): Promise<boolean> {
  const ids = await findSomeAdministrators(db, model);
  return ids.length === 1 && ids[0] === userId;
}

/** Up to two enabled users who hold the administrator's role, directly or through another. */
async function findSomeAdministrators(db: Database, model: AccessModel): Promise<string[]> {
  const rows = await db
    .selectFrom("roleAssignments")
    .innerJoin("users", "users.id", "subjectId")
    .select("users.id")
    .distinct()
    .where("role", "in", rolesIncluding(model, ADMINISTRATOR_ROLE))
    .where("disabledAt", "is", null)
    .limit(2)
    .execute();
  return rows.map(({ id }) => id);
}
