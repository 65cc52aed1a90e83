import { type RawBuilder, sql } from "kysely";
import type { Database } from "../platform/database.ts";
import type { SubjectType } from "../platform/tables.ts";
import type { User } from "../users/users.ts";

export interface Assignments {
  roles: readonly string[];
  /** Names or wildcards, held directly. */
  permissions: readonly string[];
}

/** A user or a machine client, with all that a decision needs to know of it. */
export interface Subject extends Assignments {
  type: SubjectType;
  id: string;
  disabled: boolean;
}

export interface UserSubject extends Subject {
  user: User;
}

function assignmentsOf(idColumn: string): RawBuilder<Assignments> {
  const id = sql.ref(idColumn);
  return sql`json_build_object(
    'roles', array(select role from role_assignments where subject_id = ${id} order by 1),
    'permissions', array(select permission from permission_assignments where subject_id = ${id} order by 1))`;
}

export async function findUserSubject(db: Database, id: string): Promise<UserSubject | undefined> {
  const row = await db
    .selectFrom("users")
    .selectAll()
    .select(assignmentsOf("users.id").as("assignments"))
    .where("id", "=", id)
    .executeTakeFirst();
  if (!row) return undefined;
  const { assignments, ...user } = row;
  return { type: "user", id, disabled: user.disabledAt !== null, user, ...assignments };
}

export async function loadClientSubjects(db: Database): Promise<Map<string, Subject>> {
  const rows = await db
    .selectFrom("clients")
    .select(["id", assignmentsOf("clients.id").as("assignments")])
    .where("retiredAt", "is", null)
    .where("type", "=", "machine")
    .execute();
  return new Map(rows.map(({ id, assignments }) => [id, { type: "client", id, disabled: false, ...assignments }]));
}
