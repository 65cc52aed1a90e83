import { type RawBuilder, sql } from "kysely";
import { identifyingEmailOf } from "../directory/users/email-trust.ts";
import { fullNameOf } from "../directory/users/profile.ts";
import type { User } from "../directory/users/users.ts";
import type { Database } from "../platform/database/database.ts";
import { statement } from "../platform/database/statement.ts";
import type { JsonObject, SubjectType } from "../platform/database/tables.ts";

/** A role, a group, or a permission's name or wildcard. */
export interface Assignment {
  name: string;
  /** It counts only where this one is selected. */
  organization?: string | undefined;
  /** In milliseconds since 1970. */
  expiresAt?: number | undefined;
  /** For a role that is not assigned to the subject itself: the group that gives it. */
  group?: string | undefined;
  /** For a group that the subject is in by being in one of its subgroups. */
  inherited?: boolean | undefined;
}

export interface Assignments {
  roles: readonly Assignment[];
  permissions: readonly Assignment[];
  /** The groups that the subject is in, and all of their parents. Their roles are in `roles`. */
  groups: readonly Assignment[];
  /** Organizations that the subject belongs to, whether or not it holds anything there. */
  memberships: readonly string[];
}

/** By name, such as those that an identity provider gives a user. */
export interface RolesAndGroups {
  roles: readonly string[];
  groups: readonly string[];
}

/** A user or a machine client, with all that a decision needs to know of it. */
export interface Subject extends Assignments {
  type: SubjectType;
  id: string;
  disabled: boolean;
  /** Absent while the email address is only claimed. */
  email?: string | undefined;
  emailVerified?: boolean | undefined;
  username?: string | undefined;
  name?: string | undefined;
  attributes?: JsonObject | undefined;
}

export interface UserSubject extends Subject {
  user: User;
}

const SUBJECT_COLUMNS = [
  "id",
  "username",
  "name",
  "givenName",
  "familyName",
  "email",
  "emailVerified",
  "emailProved",
  "emailSelfAsserted",
  "attributes",
  "disabledAt",
] as const;

/** Leaves out what has expired, and what is in an organization that has left the config file. */
export function assignmentsOf(idColumn: string): RawBuilder<Assignments> {
  return sql`(select held from assignments_of(${sql.ref(idColumn)}))`;
}

export async function findUserSubject(db: Database, id: string): Promise<UserSubject | undefined> {
  const { rows } = await statement<User & { assignments: Assignments }>(db)`
    select *, assignments_of_one(id) as assignments from users where id = ${id}`;
  const [row] = rows;
  if (!row) return undefined;
  const { assignments, ...user } = row;
  return { ...toSubject(row), user };
}

/** Those of the users that exist, in no order. */
export async function loadUserSubjects(db: Database, ids: readonly string[]): Promise<Subject[]> {
  const rows = await db
    .selectFrom("users")
    .select([...SUBJECT_COLUMNS, assignmentsOf("users.id").as("assignments")])
    .where(sql<boolean>`id = any(${ids})`)
    .execute();
  return rows.map(toSubject);
}

function toSubject(row: Pick<User, (typeof SUBJECT_COLUMNS)[number]> & { assignments: Assignments }): Subject {
  const { roles, permissions, groups, memberships } = row.assignments;
  return {
    type: "user",
    id: row.id,
    disabled: row.disabledAt !== null,
    email: identifyingEmailOf(row),
    emailVerified: row.emailVerified,
    username: row.username ?? undefined,
    name: fullNameOf(row),
    attributes: row.attributes,
    roles,
    permissions,
    groups,
    memberships,
  };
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
