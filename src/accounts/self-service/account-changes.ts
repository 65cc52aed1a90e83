import { hasLastingAdministrator } from "../../access/administrators/administrators.ts";
import type { AccessModel } from "../../access/model/access-model.ts";
import { type ConsentKey, forgetConsent, removeConsentScopes } from "../../apps/grants/consents.ts";
import { revokeUserGrants } from "../../apps/grants/grants.ts";
import { endAppSessions } from "../../directory/sessions/app-sessions.ts";
import { deleteUser, type ProfileColumn, type User, updateUser } from "../../directory/users/users.ts";
import { recordAudit, userTarget } from "../../platform/audit/audit-log.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import { type Database, lockUntilCommit } from "../../platform/database/database.ts";
import { endAccess } from "../revocation/end-access.ts";
import { recordSecurityChange } from "../security-change.ts";
import { holdOwnAccount, type Owner, withOwnAccount } from "./own-account.ts";

export function changeProfile(db: Database, owner: Owner, profile: Partial<Pick<User, ProfileColumn>>): Promise<void> {
  return withOwnAccount(db, owner, async (transaction) => {
    await updateUser(transaction, owner.user.id, profile);
    await recordAudit(transaction, {
      action: "user.profile_changed",
      actor: owner.actor,
      target: userTarget(owner.user.id),
    });
  });
}

/**
 * Signs out one browser, or all. Unlike signing out at the browser itself, it also ends the refresh tokens that were
 * earned there, since the reason is often a lost device.
 */
export function signOutBrowsers(db: Database, owner: Owner, only?: string): Promise<void> {
  const { actor, user } = owner;
  return withOwnAccount(db, owner, async (transaction) => {
    const count = await endAccess(transaction, user.id, "sessions", { only });
    if (count > 0)
      await recordAudit(transaction, {
        action: "session.ended",
        actor,
        target: userTarget(user.id),
        details: { count },
      });
  });
}

/** Ends the app's tokens and forgets the consent, so it has to ask again. */
export function disconnectApp(db: Database, owner: Owner, clientId: string): Promise<void> {
  const { actor, user } = owner;
  return withOwnAccount(db, owner, async (transaction) => {
    const hadConsent = await forgetConsent(transaction, user.id, clientId);
    const revoked = await revokeUserGrants(transaction, user.id, { clientId });
    await endAppSessions(transaction, user.id, { clientId });
    if (hadConsent || revoked > 0)
      await recordAudit(transaction, { action: "consent.revoked", actor, target: userTarget(user.id), clientId });
  });
}

/**
 * Takes scopes out of one consent, and returns whether it had any of them. All of the app's tokens end, since a token
 * cannot be narrowed once it is issued.
 */
export function narrowConsent(
  db: Database,
  owner: Owner,
  { clientId, organization, scopes }: Omit<ConsentKey, "userId"> & { scopes: string[] },
): Promise<boolean> {
  const { actor, user } = owner;
  return withOwnAccount(db, owner, async (transaction) => {
    const removed = await removeConsentScopes(transaction, { userId: user.id, clientId, organization }, scopes);
    if (removed.length === 0) return false;
    await revokeUserGrants(transaction, user.id, { clientId });
    await endAppSessions(transaction, user.id, { clientId });
    await recordAudit(transaction, {
      action: "consent.narrowed",
      actor,
      target: userTarget(user.id),
      clientId,
      details: { scopes: removed, organizations: organization === undefined ? [] : [organization] },
    });
    return true;
  });
}

/** Returns false for the last administrator, who stays. */
export function deleteOwnAccount(
  { db, keyring }: { db: Database; keyring: Keyring },
  model: AccessModel,
  owner: Owner,
): Promise<boolean> {
  const { actor, user } = owner;
  return db.transaction().execute(async (transaction) => {
    await lockUntilCommit(transaction, "administrators");
    await holdOwnAccount(transaction, owner);
    if (
      (await hasLastingAdministrator(transaction, model)) &&
      !(await hasLastingAdministrator(transaction, model, user.id))
    )
      return false;
    await recordSecurityChange(transaction, keyring, { actor, user, kind: "account_deleted" });
    await endAccess(transaction, user.id, "everything");
    await deleteUser(transaction, keyring, user.id);
    return true;
  });
}
