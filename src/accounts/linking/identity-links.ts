import { isLastAdministratorBy } from "../../access/administrators/administrators.ts";
import { deleteKeysIssuedByOthers } from "../../access/api-keys/issued-keys.ts";
import { clearAssignments } from "../../access/assignments/assignments.ts";
import type { AccessModel } from "../../access/model/access-model.ts";
import { isRestricting } from "../../access/restrictions.ts";
import type { Snapshot } from "../../catalog/catalog.ts";
import { loadFactors } from "../../credentials/factors.ts";
import {
  deleteIdentity,
  type Identity,
  listIdentities,
  listWorkingIdentities,
  roleSourceOf,
  saveIdentity,
} from "../../credentials/federation/identities.ts";
import { type Actor, recordAudit, userTarget } from "../../platform/audit/audit-log.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import { type Database, lockUntilCommit } from "../../platform/database/database.ts";
import { GatehouseError } from "../../platform/gatehouse-error.ts";
import { endAccess } from "../revocation/end-access.ts";
import { recordSecurityChange } from "../security-change.ts";
import { holdOwnAccount, type Owner } from "../self-service/own-account.ts";
import { listOnlyMapped, replaceMapped } from "./mapped-access.ts";

interface Dependencies {
  db: Database;
  keyring: Keyring;
}

/** Keeps two sign-ins of one identity from making two accounts or two links. Take it before any user's row. */
export function lockIdentity(transaction: Database, { provider, subject }: Identity): Promise<void> {
  return lockUntilCommit(transaction, `identity:${provider} ${subject}`);
}

/** Stores the link, and gives the user just the roles and groups that the provider's claims now map to. */
export async function renewIdentity(
  transaction: Database,
  actor: Actor,
  userId: string,
  identity: Identity,
): Promise<void> {
  const { provider, roles, groups = [] } = identity;
  await saveIdentity(transaction, userId, identity);
  const changed = await replaceMapped(transaction, userId, provider, { roles, groups });
  const entry = { actor, target: userTarget(userId) };
  if (changed.roles) await recordAudit(transaction, { ...entry, action: "role.mapped", details: { provider, roles } });
  if (changed.groups)
    await recordAudit(transaction, { ...entry, action: "group.mapped", details: { provider, groups } });
}

/** An identity that has no roles today can bring some at any later sign-in, if its provider maps roles or groups. */
export function mayBringRoles({ providers }: Pick<Snapshot, "providers">, identity: Identity): boolean {
  const { provider, roles, groups = [] } = identity;
  const config = providers.get(provider)?.config;
  return roles.length + groups.length > 0 || (config?.type === "oidc" && (config.roles ?? config.groups) !== undefined);
}

/** For an identity that is nobody's yet. One that the user has at the same provider is unlinked, and signed out. */
export async function linkIdentity(
  transaction: Database,
  { keyring, model, providers }: { keyring: Keyring } & Pick<Snapshot, "model" | "providers">,
  { actor, user, sessionId }: Owner,
  identity: Identity,
): Promise<void> {
  const { provider } = identity;
  if (await findLinkDuty(transaction, model, user.id, provider, identity))
    throw new GatehouseError("link_required", "This would remove roles that only an administrator may remove.");
  const replaced = (await listIdentities(transaction, user.id)).find((link) => link.provider === provider);
  if (replaced) {
    await unlinkIdentity(transaction, keyring, { actor, user }, provider);
    // Under another issuer, the provider has moved. Under the same, this may be another person, whose keys go too.
    await endAccess(transaction, user.id, replaced.issuer === identity.issuer ? "everything" : "sessions", {
      except: sessionId,
    });
  }
  await renewIdentity(transaction, actor, user.id, identity);
  // A key grows with its owner, and whoever was shown this one never had what the provider gives.
  if (mayBringRoles({ providers }, identity)) await deleteKeysIssuedByOthers(transaction, user.id);
  await recordSecurityChange(transaction, keyring, {
    actor,
    user,
    kind: "provider_linked",
    values: { provider },
  });
}

export type LinkDuty = "provider_restricts" | "provider_administers";

/**
 * Why nothing that a user does may remove their link at a provider. Its roles and groups go with it, but for those that
 * a new link would bring `again`, and only the provider or an administrator may lift a restriction or remove the last
 * administrator.
 */
export async function findLinkDuty(
  db: Database,
  model: AccessModel,
  userId: string,
  provider: string,
  again: Partial<Pick<Identity, "roles" | "groups">> = {},
): Promise<LinkDuty | undefined> {
  const mapped = await listOnlyMapped(db, userId, provider);
  const lost = {
    roles: mapped.roles.filter((role) => !again.roles?.includes(role)),
    groups: mapped.groups.filter((group) => !again.groups?.includes(group)),
  };
  if ([...lost.roles, ...lost.groups].some((name) => isRestricting(model, name))) return "provider_restricts";
  return (await isLastAdministratorBy(db, model, userId, lost)) ? "provider_administers" : undefined;
}

export type UnlinkRefusal = "last_way_in" | LinkDuty;

/** Every other browser is signed out, since it may have come in through this provider. */
export async function unlinkProvider(
  { db, keyring }: Dependencies,
  { model, providers }: Snapshot,
  owner: Owner,
  provider: string,
): Promise<UnlinkRefusal | undefined> {
  const { user, sessionId } = owner;
  return db.transaction().execute(async (transaction) => {
    await lockUntilCommit(transaction, "administrators");
    await holdOwnAccount(transaction, owner);
    const { password, passkeys } = await loadFactors(transaction, user.id);
    const links = await listWorkingIdentities(transaction, providers, user.id);
    if (!password && passkeys === 0 && links.every((link) => link.provider === provider)) return "last_way_in";
    const duty = await findLinkDuty(transaction, model, user.id, provider);
    if (duty) return duty;
    if (await unlinkIdentity(transaction, keyring, owner, provider))
      await endAccess(transaction, user.id, "sessions", { except: sessionId });
    return undefined;
  });
}

/** Tells the account's owner. */
export async function unlinkIdentity(
  transaction: Database,
  keyring: Keyring,
  { actor, user }: Owner,
  provider: string,
): Promise<boolean> {
  if (!(await removeIdentity(transaction, user.id, provider))) return false;
  await recordSecurityChange(transaction, keyring, { actor, user, kind: "provider_unlinked", values: { provider } });
  return true;
}

/** The roles and groups that a provider gave go with its link, since nothing would renew them. */
export async function removeIdentity(transaction: Database, userId: string, provider: string): Promise<boolean> {
  await clearAssignments(transaction, { subjectId: userId, source: roleSourceOf(provider) });
  return deleteIdentity(transaction, userId, provider);
}
