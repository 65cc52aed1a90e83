import { adminTermsOfSubject, type Terms } from "../../access/administrators/admin-permissions.ts";
import type { AccessModel } from "../../access/model/access-model.ts";
import { findUserSubject } from "../../access/subjects.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { deleteSecondFactors, loadFactors } from "../../credentials/factors.ts";
import { listIdentities } from "../../credentials/federation/identities.ts";
import { consumeLink, expiredLinkError, getLink } from "../../credentials/one-time-links.ts";
import { findTemporaryPasswordHash, savePasswordHash } from "../../credentials/password/passwords.ts";
import { type Limited, liftPasswordLockout } from "../../credentials/throttling/throttle.ts";
import { hasAssignedPassword, markPassword, recordAssignedPassword } from "../../directory/users/email-trust.ts";
import { normalizeSignInName, signInNamesOf } from "../../directory/users/username.ts";
import {
  counterNameOf,
  findUser,
  findUserByName,
  lockUser,
  raiseLockoutEpoch,
  sharedCounterNameOf,
  type User,
} from "../../directory/users/users.ts";
import { type Actor, type Origin, recordAudit, userTarget } from "../../platform/audit/audit-log.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import { type Database, lockUntilCommit } from "../../platform/database/database.ts";
import type { JsonObject } from "../../platform/database/tables.ts";
import type { Counters } from "../../platform/short-lived/counters.ts";
import { takeOverAccount } from "../linking/account-takeover.ts";
import { endAccess } from "../revocation/end-access.ts";
import { recordSecurityChange } from "../security-change.ts";
import { type Owner, withOwnAccount } from "../self-service/own-account.ts";
import { limitMailRequests, mayMail, sendLinkEmail } from "./link-emails.ts";
import { hashNewPassword, type Invalid, invalid, type NewPasswordDependencies } from "./new-password.ts";

interface Dependencies {
  db: Database;
  catalog: Catalog;
  keyring: Keyring;
  counters: Counters;
}

/** Who was shown a link that was not mailed, and so could have used it themselves. */
export type HandedOverBy = "operator" | "administrator";

type Changed = { outcome: "changed"; user: User };

/** Takes an email address or a username. Answers the same whether or not it has an account, or that has an address. */
export async function requestPasswordReset(
  { db, catalog, keyring, counters }: Dependencies,
  origin: Origin & { ip: string },
  form: { email: string; locale: string; began: JsonObject },
): Promise<{ outcome: "mailed"; email: string } | Invalid | Limited> {
  const { settings } = catalog.current();
  const name = normalizeSignInName(form.email);
  if (name === undefined) return invalid("email", "sign_in_name_invalid");
  const limited = await limitMailRequests(counters, settings, origin.ip);
  if (limited) return limited;
  const user = await findUserByName(db, name);
  const to = user?.email;
  if ((await mayMail(counters, "reset", to ?? name)) && user && to && !user.disabledAt) {
    await db.transaction().execute(async (transaction) => {
      await sendLinkEmail(transaction, keyring, {
        purpose: "reset",
        to,
        locale: user.locale ?? form.locale,
        ttlSeconds: settings.lifetimes.reset_link,
        userId: user.id,
        payload: { email: user.email, began: form.began },
      });
      const actor: Actor = { type: "anonymous", ...origin };
      await recordAudit(transaction, { action: "user.reset_requested", actor, target: userTarget(user.id) });
    });
  }
  return { outcome: "mailed", email: name };
}

export async function hasSignInMethod(db: Database, userId: string): Promise<boolean> {
  const { password, passkeys } = await loadFactors(db, userId);
  return password || passkeys > 0 || (await listIdentities(db, userId)).length > 0;
}

/** A link counts only while the account still has the email address that it was sent to. */
export async function getPendingReset(
  db: Database,
  token: string,
): Promise<{
  user: User;
  began: JsonObject;
  invited: boolean;
  recovery: boolean;
  handedOverBy: HandedOverBy | undefined;
  /** For an administrator's link: the server's permissions that the user had when it was made, and until when. */
  administers: Terms | undefined;
}> {
  const { userId, payload } = await getLink(db, "reset", token);
  const user = await findUser(db, userId ?? "");
  if (!user || user.disabledAt || user.email !== payload.email) throw expiredLinkError();
  // Once the user has got in another way, a mailed invitation is a reset, and one that someone else saw is void.
  const invited = payload.invited === true && !(await hasSignInMethod(db, user.id));
  if (payload.invited && !invited && payload.handedOverBy) throw expiredLinkError();
  const ends = payload.administersUntil as Record<string, number> | undefined;
  const held = payload.administers as string[] | undefined;
  return {
    user,
    began: payload.began as JsonObject,
    invited,
    recovery: payload.recovery === true,
    handedOverBy: payload.handedOverBy as HandedOverBy | undefined,
    administers: held && new Map(held.map((name) => [name, ends?.[name] ?? Infinity])),
  };
}

/** Whoever made a link was allowed to open the account as it was then, and perhaps not with more rights, or longer ones. */
async function hasOutgrownLink(db: Database, model: AccessModel, id: string, administers: Terms): Promise<boolean> {
  const subject = await findUserSubject(db, id);
  return (
    !subject || [...adminTermsOfSubject(model, subject)].some(([name, until]) => until > (administers.get(name) ?? 0))
  );
}

/** Sets the password and signs nobody in, so a second factor is still asked for. */
export async function resetPassword(
  dependencies: Dependencies & NewPasswordDependencies,
  origin: Origin & { ip: string },
  { token, password }: { token: string; password: string },
): Promise<Changed | Invalid> {
  const { db, catalog, keyring, counters } = dependencies;
  const { user, invited, recovery, handedOverBy, administers } = await getPendingReset(db, token);
  const hash = await hashReplacement(dependencies, password, user);
  if (typeof hash !== "string") return hash;
  const counterNames = signInNamesOf(user).map((name) => counterNameOf(name, user));
  for (const name of [...counterNames, sharedCounterNameOf(user)])
    await liftPasswordLockout(counters, catalog.current().settings.limits, name, origin.ip);
  return db.transaction().execute(async (transaction) => {
    // A link that the takeover removes may be what makes an administrator.
    if (user.sharedSince !== null) await lockUntilCommit(transaction, "administrators");
    const current = await lockUser(transaction, user.id);
    await consumeLink(transaction, "reset", token);
    if (!current || current.email !== user.email) throw expiredLinkError();
    if (administers && (await hasOutgrownLink(transaction, catalog.current().model, user.id, administers)))
      throw expiredLinkError();
    const actor: Actor = { type: "anonymous", ...origin };
    if (recovery) {
      // An operator handed this link over, so it says nothing of the email address.
      await deleteSecondFactors(transaction, user.id);
      await raiseLockoutEpoch(transaction, user.id);
      await recordSecurityChange(transaction, keyring, { actor, user, kind: "factors_reset" });
    } else if (!handedOverBy) {
      await takeOverAccount(
        transaction,
        { keyring, model: catalog.current().model, settings: catalog.current().settings },
        { actor, user: current },
        "reset",
      );
    }
    const kind = invited ? "invitation_accepted" : "password_changed";
    const changed = await replacePassword(transaction, keyring, { actor, user }, hash, kind);
    // Such a link proves no mailbox, and counts as a password that its giver has set.
    if (handedOverBy) await recordAssignedPassword(transaction, user.id, { byOperator: handedOverBy === "operator" });
    return changed;
  });
}

/** The browser that makes the change stays signed in. */
export async function changePassword(
  dependencies: NewPasswordDependencies & { db: Database; keyring: Keyring },
  owner: Owner,
  password: string,
): Promise<Changed | Invalid> {
  const hash = await hashReplacement(dependencies, password, owner.user);
  if (typeof hash !== "string") return hash;
  const { id } = owner.user;
  return withOwnAccount(dependencies.db, owner, async (transaction) => {
    // Only the mailbox tells the user from an administrator who could sign in, and so add a second factor too.
    const { password: hadPassword } = await loadFactors(transaction, id);
    const inDoubt = hadPassword ? await hasAssignedPassword(transaction, id) : owner.user.sharedSince !== null;
    const changed = await replacePassword(transaction, dependencies.keyring, owner, hash);
    if (inDoubt) await markPassword(transaction, id, true);
    return changed;
  });
}

/** Someone else knows a temporary password, so it cannot be kept by choosing it again. */
async function hashReplacement(
  dependencies: NewPasswordDependencies & { db: Database },
  password: string,
  user: User,
): Promise<string | Invalid> {
  const { db, catalog, hasher } = dependencies;
  const temporary = await findTemporaryPasswordHash(db, user.id);
  if (temporary && (await hasher.verify(password, temporary, catalog.current().settings.passwords.argon2)))
    return invalid("password", "password_unchanged");
  return hashNewPassword(dependencies, password, user);
}

async function replacePassword(
  transaction: Database,
  keyring: Keyring,
  { actor, user, sessionId }: Owner,
  hash: string,
  kind: "password_changed" | "invitation_accepted" = "password_changed",
): Promise<Changed> {
  await savePasswordHash(transaction, user.id, hash);
  await endAccess(transaction, user.id, "everything", { except: sessionId });
  await recordSecurityChange(transaction, keyring, { actor, user, kind });
  return { outcome: "changed", user: (await findUser(transaction, user.id)) as User };
}
