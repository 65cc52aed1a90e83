import { hasAdministrator } from "../../access/administrators/administrators.ts";
import type { AccessModel } from "../../access/model/access-model.ts";
import { ADMINISTRATOR_ROLE } from "../../access/model/permission-names.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { createLink, expiredLinkError, getLink, withdrawLinks } from "../../credentials/one-time-links.ts";
import { normalizeEmail } from "../../directory/users/email-address.ts";
import { findUserByEmail } from "../../directory/users/users.ts";
import type { Origin } from "../../platform/audit/audit-log.ts";
import { type Database, lockUntilCommit } from "../../platform/database/database.ts";
import { hashNewPassword, type Invalid, invalid, type NewPasswordDependencies } from "../recovery/new-password.ts";
import { createUser } from "./create-user.ts";

interface Dependencies {
  db: Database;
  catalog: Catalog;
}

export const SETUP_LINK_HOURS = 24;

/** Returns the token of a new setup link, or nothing where there is an administrator. */
export async function offerSetup(db: Database, model: AccessModel): Promise<string | undefined> {
  if (!(await hasAdministrator(db, model))) return createLink(db, "setup", SETUP_LINK_HOURS * 3600);
  await withdrawLinks(db, { purpose: "setup" });
  return undefined;
}

export async function verifySetupLink({ db, catalog }: Dependencies, token: string): Promise<void> {
  await getLink(db, "setup", token);
  if (await hasAdministrator(db, catalog.current().model)) throw expiredLinkError();
}

/** Returns what to correct, in which case the link still works. */
export async function createFirstAdministrator(
  dependencies: Dependencies & NewPasswordDependencies,
  origin: Origin,
  { token, email: typed, password }: { token: string; email: string; password: string },
): Promise<Invalid | undefined> {
  const { db, catalog } = dependencies;
  await verifySetupLink(dependencies, token);
  const email = normalizeEmail(typed);
  if (email === undefined) return invalid("email", "email_invalid");
  const passwordHash = await hashNewPassword(dependencies, password, { email });
  if (typeof passwordHash !== "string") return passwordHash;

  return db.transaction().execute(async (transaction) => {
    // Each start prints a link of its own, and only one of them may win.
    await lockUntilCommit(transaction, "administrators");
    await getLink(transaction, "setup", token);
    if (await findUserByEmail(transaction, email)) return invalid("email", "email_taken");
    await withdrawLinks(transaction, { purpose: "setup" });
    const administrator = {
      user: { email, emailVerified: false },
      passwordHash,
      roles: [{ name: ADMINISTRATOR_ROLE }],
    };
    await createUser(transaction, catalog.current().model, { type: "anonymous", ...origin }, administrator);
    return undefined;
  });
}
