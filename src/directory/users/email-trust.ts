import { type Selectable, sql } from "kysely";
import { type Database, now } from "../../platform/database/database.ts";
import type { Tables } from "../../platform/database/tables.ts";

type User = Selectable<Tables["users"]>;

/**
 * What an account's email address proves. All that names, links or takes over an account by its address asks here.
 *
 * - `proved`: the mailbox's owner has shown that it is theirs, and nobody else has set a sign-in method for the account.
 * - `assigned`: an operator or an administrator set the address or a credential. The address names the account, but
 *   whoever can sign in to it may be someone other than the mailbox's owner.
 * - `claimed`: a stranger made the account through a provider that may not speak for the address. It names nobody.
 *
 * An account with no address counts as `assigned`: only an operator or an administrator can make one.
 */
export type EmailTrust = "proved" | "assigned" | "claimed";

type Evidence = Pick<User, "emailVerified" | "emailProved" | "emailSelfAsserted">;

const ALWAYS = new Date(0);

export function emailTrustOf({ emailVerified, emailProved, emailSelfAsserted }: Evidence): EmailTrust {
  if (emailVerified) return emailProved ? "proved" : "assigned";
  return emailSelfAsserted ? "claimed" : "assigned";
}

export function isEmailClaimed(user: Evidence): boolean {
  return emailTrustOf(user) === "claimed";
}

/** `isEmailClaimed`, as a condition on the table `users`. */
export const EMAIL_IS_CLAIMED = sql<boolean>`(users.email_self_asserted and not users.email_verified)`;

/** The email address by which policies and administrators may know an account. */
export function identifyingEmailOf(user: Evidence & Pick<User, "email">): string | undefined {
  return isEmailClaimed(user) ? undefined : (user.email ?? undefined);
}

/**
 * For an account that its user creates. `verified` is whether an email or a trusted provider has confirmed the email
 * address.
 */
export function selfRegisteredEmail(verified: boolean): Evidence {
  return { emailVerified: verified, emailProved: verified, emailSelfAsserted: !verified };
}

/**
 * The account's user has opened a link that was mailed to `email`. That makes a claim good, and says nothing of a
 * password that someone else has set.
 */
export function recordConfirmedEmail(transaction: Database, user: User, email: string): Promise<void> {
  const emailProved = emailTrustOf(user) !== "assigned" && user.sharedSince === null;
  return save(transaction, user, { email, emailVerified: true, emailProved, emailSelfAsserted: false });
}

/**
 * The mailbox's owner has taken the account into their own hands. `alone` is whether every sign-in method that is left
 * is known to be theirs. While the account has a second factor, whoever holds that can still add more.
 */
export function recordMailboxOwner(
  transaction: Database,
  user: User,
  { alone, hasSecondFactor }: { alone: boolean; hasSecondFactor: boolean },
): Promise<void> {
  return save(transaction, user, {
    emailVerified: true,
    emailProved: emailTrustOf(user) === "proved" || (alone && !hasSecondFactor),
    emailSelfAsserted: false,
    sharedSince: hasSecondFactor ? user.sharedSince : null,
  });
}

/** An administrator's word on an email address is no proof that whoever holds the account has that mailbox. */
export async function recordAssignedEmail(
  transaction: Database,
  user: User,
  { email, emailVerified }: Pick<User, "email" | "emailVerified">,
): Promise<void> {
  if (email === user.email && emailVerified === user.emailVerified) return;
  const sharedSince = email !== user.email || isEmailClaimed(user) ? ALWAYS : user.sharedSince;
  await save(transaction, user, { email, emailVerified, emailProved: false, emailSelfAsserted: false, sharedSince });
  // Whoever had the old mailbox may have chosen the password.
  if (email !== user.email) await markPassword(transaction, user.id, true);
}

/** Someone other than the user knows the password. An administrator, unlike the operator, is not trusted to leave it be. */
export async function recordAssignedPassword(
  transaction: Database,
  userId: string,
  { byOperator }: { byOperator: boolean },
): Promise<void> {
  await transaction
    .updateTable("users")
    .set({ emailProved: false, sharedSince: byOperator ? undefined : sql`coalesce(shared_since, now())` })
    .where("id", "=", userId)
    .execute();
  await markPassword(transaction, userId, !byOperator);
}

export async function markPassword(db: Database, userId: string, assigned: boolean): Promise<void> {
  await db.updateTable("passwords").set({ assigned }).where("userId", "=", userId).execute();
}

/** Whether an administrator, or an earlier holder of the account, may have chosen the user's password. */
export async function hasAssignedPassword(db: Database, userId: string): Promise<boolean> {
  const row = await db.selectFrom("passwords").select("assigned").where("userId", "=", userId).executeTakeFirst();
  return row?.assigned === true;
}

async function save(
  transaction: Database,
  { id }: User,
  columns: Evidence & Partial<Pick<User, "email" | "sharedSince">>,
): Promise<void> {
  await transaction
    .updateTable("users")
    .set({ ...columns, updatedAt: now })
    .where("id", "=", id)
    .execute();
}
