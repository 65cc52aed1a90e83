import type { Origin } from "../audit/audit-log.ts";
import { hasAdministrator } from "../authorization/assignments.ts";
import { ADMINISTRATOR_ROLE } from "../authorization/permission-names.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { createLink, findLink, withdrawLinks } from "../credentials/one-time-links.ts";
import type { PasswordHasher } from "../credentials/password-hasher.ts";
import { findPasswordProblem, type PasswordProblem } from "../credentials/password-rules.ts";
import { type Database, lockUntilCommit } from "../platform/database.ts";
import { GatehouseError } from "../platform/gatehouse-error.ts";
import { findUserByEmail } from "../users/users.ts";
import { createUser } from "./create-user.ts";

interface Dependencies {
  db: Database;
  catalog: Catalog;
}

export const SETUP_LINK_HOURS = 24;

/** Returns the token of a new setup link, or nothing where there is an administrator. */
export async function offerSetup({ db, catalog }: Dependencies): Promise<string | undefined> {
  if (!(await hasAdministrator(db, catalog.current().model))) return createLink(db, "setup", SETUP_LINK_HOURS * 3600);
  await withdrawLinks(db, { purpose: "setup" });
  return undefined;
}

export async function verifySetupLink({ db, catalog }: Dependencies, token: string): Promise<void> {
  if (!(await findLink(db, "setup", token)) || (await hasAdministrator(db, catalog.current().model))) throw spentLink();
}

/** Returns what to mend, in which case the link still works. */
export async function createFirstAdministrator(
  { db, catalog, hasher }: Dependencies & { hasher: PasswordHasher },
  origin: Origin,
  { token, email, password }: { token: string; email: string; password: string },
): Promise<PasswordProblem | "email_taken" | undefined> {
  await verifySetupLink({ db, catalog }, token);
  const weakness = findPasswordProblem(password, email);
  if (weakness) return weakness;
  const { model, settings } = catalog.current();
  const passwordHash = await hasher.hash(password, settings.passwords.argon2);

  return db.transaction().execute(async (transaction) => {
    // Each start prints a link of its own, and only one of them may win.
    await lockUntilCommit(transaction, "setup");
    if (!(await findLink(transaction, "setup", token))) throw spentLink();
    if (await findUserByEmail(transaction, email)) return "email_taken";
    await withdrawLinks(transaction, { purpose: "setup" });
    const user = { email, emailVerified: false };
    await createUser(
      transaction,
      model,
      { type: "anonymous", ...origin },
      { user, passwordHash, roles: [ADMINISTRATOR_ROLE] },
    );
    return undefined;
  });
}

function spentLink(): GatehouseError {
  return new GatehouseError("expired", "This link has been used, or has run out.");
}
