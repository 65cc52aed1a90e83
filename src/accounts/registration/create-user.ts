import { assign } from "../../access/assignments/assignments.ts";
import { type AccessModel, defaultRoles } from "../../access/model/access-model.ts";
import type { Assignment, Assignments } from "../../access/subjects.ts";
import { savePasswordHash } from "../../credentials/password/passwords.ts";
import { insertUser, type NewUser, type User } from "../../directory/users/users.ts";
import { type Actor, recordAudit, userTarget } from "../../platform/audit/audit-log.ts";
import type { Database } from "../../platform/database/database.ts";

export interface UserToCreate {
  user: NewUser;
  passwordHash?: string | undefined;
  /** Beside the default roles. */
  roles?: readonly Assignment[];
  permissions?: readonly Assignment[];
}

export async function createUser(
  transaction: Database,
  model: AccessModel,
  actor: Actor,
  given: UserToCreate,
): Promise<User> {
  const { passwordHash } = given;
  const { roles, permissions } = firstAssignments(model, given);
  const user = await insertUser(transaction, given.user);
  if (passwordHash !== undefined) await savePasswordHash(transaction, user.id, passwordHash);
  await assign(transaction, user.id, { roles, permissions });
  await recordAudit(transaction, {
    action: "user.created",
    actor,
    target: userTarget(user.id),
    details: { roles, permissions },
  });
  return user;
}

export function firstAssignments(
  model: AccessModel,
  { roles = [], permissions = [] }: Partial<Assignments>,
): Pick<Assignments, "roles" | "permissions"> {
  return { roles: [...defaultRoles(model).map((name) => ({ name })), ...roles], permissions };
}
