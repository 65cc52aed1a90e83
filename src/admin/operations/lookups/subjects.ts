import { findUserSubject, type Subject, type UserSubject } from "../../../access/subjects.ts";
import { isEmailClaimed } from "../../../directory/users/email-trust.ts";
import { normalizeSignInName } from "../../../directory/users/username.ts";
import { findUserByName } from "../../../directory/users/users.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import type { OperationContext } from "../operation.ts";

export interface Lookup {
  /** For a change that only removes access, which does no harm to the address's owner if it meets a stranger's account. */
  takesAway?: boolean;
}

/**
 * Finds a user by id, or else by email address or username. An address that is only claimed finds its account to be
 * read or thrown out, and never to be given anything.
 */
export async function getUser(
  { db, changes }: OperationContext,
  name: string,
  { takesAway = false }: Lookup = {},
): Promise<UserSubject> {
  const byName = async (): Promise<UserSubject | undefined> => {
    const user = await findUserByName(db, normalizeSignInName(name) ?? "");
    if (user && changes && !takesAway && name.includes("@") && isEmailClaimed(user)) {
      throw new GatehouseError(
        "not_found",
        `Nobody has verified the email address ${user.email}. The user ${user.id} gave it at a provider, and may be a stranger. Have its owner verify it or reset the password, or name that user by id.`,
      );
    }
    return user && findUserSubject(db, user.id);
  };
  const subject = (await findUserSubject(db, name)) ?? (await byName());
  if (!subject)
    throw new GatehouseError(
      "not_found",
      `No user has the ${name.includes("@") ? "email address" : "username"} or id ${JSON.stringify(name)}.`,
    );
  return subject;
}

export async function getSubject(
  context: OperationContext,
  name: string,
  lookup?: Lookup,
): Promise<Subject | UserSubject> {
  const snapshot = await context.reload();
  if (snapshot.clients.has(name) && !snapshot.clientSubjects.has(name)) {
    throw new GatehouseError("conflict", `${name} is not a machine client, so it holds no access of its own.`);
  }
  return snapshot.clientSubjects.get(name) ?? getUser(context, name, lookup);
}
