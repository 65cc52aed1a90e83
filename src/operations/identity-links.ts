import { type Actor, recordAudit, userTarget } from "../audit/audit-log.ts";
import { clearAssignments, replaceRoles } from "../authorization/assignments.ts";
import { loadFactors } from "../credentials/factors.ts";
import {
  deleteIdentities,
  findLinkedUserId,
  type Identity,
  listWorkingIdentities,
  roleSourceOf,
  saveIdentity,
} from "../federation/identities.ts";
import type { IdentityProvider } from "../federation/providers.ts";
import { type Database, lockUntilCommit } from "../platform/database.ts";
import type { Keyring } from "../platform/keyring.ts";
import type { User } from "../users/users.ts";
import { holdOwnAccount, type Owner, withOwnAccount } from "./own-account.ts";
import { recordSecurityChange } from "./security-change.ts";

interface Dependencies {
  db: Database;
  keyring: Keyring;
}

/** Keeps two arrivals of one identity from making two accounts or two links. Take it before any user's row. */
export function lockIdentity(transaction: Database, { provider, subject }: Identity): Promise<void> {
  return lockUntilCommit(transaction, `identity:${provider} ${subject}`);
}

/** Stores the link, and gives the user just the roles that the provider's claims now map to. */
export async function renewIdentity(
  transaction: Database,
  actor: Actor,
  userId: string,
  identity: Identity,
): Promise<void> {
  const { provider, roles } = identity;
  await saveIdentity(transaction, userId, identity);
  if (await replaceRoles(transaction, userId, roles, roleSourceOf(provider))) {
    await recordAudit(transaction, {
      action: "role.mapped",
      actor,
      target: userTarget(userId),
      details: { provider, roles },
    });
  }
}

/** For an identity that is nobody's yet. One that the user has at the same provider is unlinked. */
export async function linkIdentity(
  transaction: Database,
  keyring: Keyring,
  { actor, user }: { actor: Actor; user: User },
  identity: Identity,
): Promise<void> {
  await unlinkIdentity(transaction, keyring, { actor, user }, identity.provider);
  await renewIdentity(transaction, actor, user.id, identity);
  await recordSecurityChange(transaction, keyring, {
    actor,
    user,
    kind: "provider_linked",
    values: { provider: identity.provider },
  });
}

/** For someone who has proved both that the account and that the identity are theirs. False where it is another's. */
export function linkOwnIdentity({ db, keyring }: Dependencies, owner: Owner, identity: Identity): Promise<boolean> {
  return db.transaction().execute(async (transaction) => {
    await lockIdentity(transaction, identity);
    await holdOwnAccount(transaction, owner);
    const linked = await findLinkedUserId(transaction, identity);
    if (linked === undefined) await linkIdentity(transaction, keyring, owner, identity);
    return linked === undefined || linked === owner.user.id;
  });
}

/** False where that would leave the user with no way in. */
export function unlinkProvider(
  { db, keyring }: Dependencies,
  providers: ReadonlyMap<string, IdentityProvider>,
  owner: Owner,
  provider: string,
): Promise<boolean> {
  const { user } = owner;
  return withOwnAccount(db, owner, async (transaction) => {
    const { password, passkeys } = await loadFactors(transaction, user.id);
    const others = (await listWorkingIdentities(transaction, providers, user.id)).filter(
      (link) => link.provider !== provider,
    );
    if (!password && passkeys === 0 && others.length === 0) return false;
    await unlinkIdentity(transaction, keyring, owner, provider);
    return true;
  });
}

async function unlinkIdentity(
  transaction: Database,
  keyring: Keyring,
  { actor, user }: { actor: Actor; user: User },
  provider: string,
): Promise<void> {
  if ((await removeIdentities(transaction, user.id, provider)).length === 0) return;
  await recordSecurityChange(transaction, keyring, { actor, user, kind: "provider_unlinked", values: { provider } });
}

/** The roles that a provider gave go with its link, since nothing would renew them. */
export async function removeIdentities(transaction: Database, userId: string, only?: string): Promise<string[]> {
  const providers = await deleteIdentities(transaction, userId, only);
  for (const provider of providers)
    await clearAssignments(transaction, { subjectId: userId, source: roleSourceOf(provider) });
  return providers;
}
