import { sql } from "kysely";
import type { Database } from "../../platform/database/database.ts";
import { decide } from "../decide.ts";
import { groupsGiving, ownGroupsOf, withGroups } from "../groups/nesting.ts";
import { type AccessModel, rolesIncluding } from "../model/access-model.ts";
import { ADMINISTRATOR_ROLE } from "../model/permission-names.ts";
import { principalOf } from "../principals.ts";
import { type Assignment, loadUserSubjects, type RolesAndGroups } from "../subjects.ts";
import { SERVER_PERMISSIONS } from "./built-in.ts";

const MAX_EXAMINED = 100;

/** Whether an enabled user holds the administrator's role now, directly, through another or through a group. */
export async function hasAdministrator(db: Database, model: AccessModel): Promise<boolean> {
  return (await findAdministratorIds(db, model, { lasting: false })).length > 0;
}

/** Whether someone, `except` one user, holds it with no expiry, and no policy takes any of it from them. */
export async function hasLastingAdministrator(db: Database, model: AccessModel, except?: string): Promise<boolean> {
  const ids = (await findAdministratorIds(db, model, { lasting: true })).filter((id) => id !== except);
  return (await loadUserSubjects(db, ids)).some((subject) => {
    const principal = principalOf(model, subject);
    return SERVER_PERMISSIONS.every((permission) => decide(model, principal, permission, {}).effect === "allow");
  });
}

/** Whether the server would be left with no such administrator, were this user to lose these roles and groups. */
export async function isLastAdministratorBy(
  db: Database,
  model: AccessModel,
  userId: string,
  lost: RolesAndGroups,
): Promise<boolean> {
  const making = makingAdministrators(model);
  const losesAny = (kind: keyof RolesAndGroups): boolean => lost[kind].some((name) => making[kind].includes(name));
  const [subject] = losesAny("roles") || losesAny("groups") ? await loadUserSubjects(db, [userId]) : [];
  if (!subject) return false;
  const { roles } = withGroups(
    model,
    { ...subject, roles: subject.roles.filter(({ name }) => !lost.roles.includes(name)) },
    ownGroupsOf(subject).filter(({ name }) => !lost.groups.includes(name)),
  );
  const isKept = ({ name, organization, expiresAt }: Assignment): boolean =>
    making.roles.includes(name) && organization === undefined && expiresAt === undefined;
  return (
    !roles.some(isKept) &&
    (await hasLastingAdministrator(db, model)) &&
    !(await hasLastingAdministrator(db, model, userId))
  );
}

/** The roles and groups by which someone has the administrator's role. */
export function makingAdministrators(model: AccessModel): RolesAndGroups {
  const roles = rolesIncluding(model, [ADMINISTRATOR_ROLE]);
  return { roles, groups: groupsGiving(model, roles).filter((name) => !model.groups.get(name)?.organization) };
}

async function findAdministratorIds(
  db: Database,
  model: AccessModel,
  { lasting }: { lasting: boolean },
): Promise<string[]> {
  const { roles, groups } = makingAdministrators(model);
  const firstOf = (table: string, condition: unknown): unknown => sql`(
    select id from ${sql.table(table)} join users on id = subject_id
    where ${condition} and (expires_at is null or (${!lasting} and expires_at > now())) and disabled_at is null
    limit ${MAX_EXAMINED})`;
  const { rows } = await sql<{ id: string }>`
    ${firstOf("role_assignments", sql`role = any(${roles}) and organization_id is null`)}
    union ${firstOf("group_members", sql`group_name = any(${groups})`)}`.execute(db);
  return rows.map(({ id }) => id);
}
