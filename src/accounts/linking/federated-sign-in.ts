import type { Catalog } from "../../catalog/catalog.ts";
import { hasSecondFactor, loadFactors } from "../../credentials/factors.ts";
import { findLinkedUserId, type Identity, listWorkingIdentities } from "../../credentials/federation/identities.ts";
import { type IdentityProvider, registrationRuleOf } from "../../credentials/federation/providers.ts";
import { consumeLink, expiredLinkError, getLink } from "../../credentials/one-time-links.ts";
import type { Limited } from "../../credentials/throttling/throttle.ts";
import { normalizeEmail } from "../../directory/users/email-address.ts";
import { selfRegisteredEmail } from "../../directory/users/email-trust.ts";
import { mayRegister } from "../../directory/users/registration-rule.ts";
import { findUser, findUserByEmail, lockUser, type User } from "../../directory/users/users.ts";
import type { Actor, Origin } from "../../platform/audit/audit-log.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import { type Database, lockUntilCommit } from "../../platform/database/database.ts";
import type { JsonObject } from "../../platform/database/tables.ts";
import type { Counters } from "../../platform/short-lived/counters.ts";
import { limitMailRequests, mayMail, sendLinkEmail } from "../recovery/link-emails.ts";
import { type Invalid, invalid } from "../recovery/new-password.ts";
import { createUser } from "../registration/create-user.ts";
import { asksForDetails } from "../registration/registration-form.ts";
import { planTakeover, removesAnything, type Takeover, takeOverAccount } from "./account-takeover.ts";
import { linkIdentity, lockIdentity, renewIdentity } from "./identity-links.ts";

interface Dependencies {
  db: Database;
  catalog: Catalog;
  keyring: Keyring;
}

/** `unlinked`: the identity to link once the sign-in has passed the user's second factor. */
export type Admitted =
  | { outcome: "admitted"; user: User; unlinked?: Identity }
  | { outcome: "refused"; reason: "disabled" | "not_registered"; userId?: string };

/** `unproved`: more is needed, either an address or proof that the account which has the given one is theirs. */
export type Admission = Admitted | { outcome: "unproved"; userId?: string };

export interface PendingProof extends JsonObject {
  identity: Identity;
  email: string;
  began: JsonObject;
}

/** Finds, links or creates the user whom a provider has vouched for. It is all done, or none of it. */
export function admitIdentity(
  dependencies: Dependencies,
  origin: Origin,
  provider: IdentityProvider,
  identity: Identity,
): Promise<Admission> {
  const { db, catalog } = dependencies;
  const actor: Actor = { type: "anonymous", ...origin };
  const { email, emailTrusted } = identity;
  return db.transaction().execute(async (transaction): Promise<Admission> => {
    const known = await admitKnown(transaction, actor, identity);
    if (known) return known;
    if (email === undefined) return { outcome: "unproved" };
    const user = await lockAddress(transaction, email);
    if (!user) {
      // A rule by domain means nothing on the word of a provider that is not trusted for addresses.
      const rule = registrationRuleOf(provider, catalog.current().settings);
      if (!emailTrusted && typeof rule !== "string" && mayRegister(rule, email)) return { outcome: "unproved" };
      return register({ ...dependencies, db: transaction }, actor, provider, identity, {
        email,
        verified: emailTrusted,
      });
    }
    // A second identity at the same provider under one address means that the address has changed hands.
    const links = await listWorkingIdentities(transaction, catalog.current().providers, user.id);
    const isTaken = links.some((link) => link.provider === provider.name);
    if (!emailTrusted || !user.emailVerified || isTaken) return { outcome: "unproved", userId: user.id };
    if (user.disabledAt) return { outcome: "refused", reason: "disabled", userId: user.id };
    // A provider's word takes nothing from an account. A credential that someone else set must be shown, or go by mail.
    if (removesAnything(await planTakeover(transaction, user, identity)))
      return { outcome: "unproved", userId: user.id };
    return admitByAddress({ ...dependencies, db: transaction }, { actor, user }, identity);
  });
}

/** Mails a link by which someone who came through a provider proves an address. It tells nothing of who has one. */
export async function requestAddressProof(
  { db, catalog, keyring, counters }: Dependencies & { counters: Counters },
  ip: string,
  { identity, email: typed, locale, began }: PendingProof & { locale: string },
): Promise<{ outcome: "mailed"; email: string } | Invalid | Limited> {
  const { settings } = catalog.current();
  const email = normalizeEmail(typed);
  if (email === undefined) return invalid("email", "email_invalid");
  const limited = await limitMailRequests(counters, settings, ip);
  if (limited) return limited;
  if (await mayMail(counters, "address_proof", email)) {
    const link = { to: email, locale, ttlSeconds: settings.lifetimes.reset_link, payload: { identity, email, began } };
    await db
      .transaction()
      .execute((transaction) => sendLinkEmail(transaction, keyring, { purpose: "address_proof", ...link }));
  }
  return { outcome: "mailed", email };
}

export async function getPendingProof(db: Database, token: string): Promise<PendingProof & { takeover?: Takeover }> {
  const proof = (await getLink(db, "address_proof", token)).payload as PendingProof;
  const user = await findUserByEmail(db, proof.email);
  return { ...proof, takeover: user && (await planTakeover(db, user, proof.identity)) };
}

export function confirmAddressProof(dependencies: Dependencies, origin: Origin, token: string): Promise<Admitted> {
  const { db, catalog } = dependencies;
  const { providers } = catalog.current();
  const actor: Actor = { type: "anonymous", ...origin };
  return db.transaction().execute(async (transaction): Promise<Admitted> => {
    const { identity, email } = (await getLink(transaction, "address_proof", token)).payload as PendingProof;
    const provider = providers.get(identity.provider);
    // A link that this removes may be what makes an administrator.
    await lockUntilCommit(transaction, "administrators");
    await lockIdentity(transaction, identity);
    // The link was asked for while the identity was nobody's. It does not stand in for a visit to the provider.
    if (!provider || (await findLinkedUserId(transaction, identity)) !== undefined) throw expiredLinkError();
    const user = await lockAddress(transaction, email);
    // After the user's lock, which whatever ends their access takes before it deletes this link.
    await consumeLink(transaction, "address_proof", token);
    if (!user)
      return register({ ...dependencies, db: transaction }, actor, provider, identity, { email, verified: true });
    if (user.disabledAt) return { outcome: "refused", reason: "disabled", userId: user.id };
    return admitByAddress({ ...dependencies, db: transaction }, { actor, user }, identity);
  });
}

/** An address is one factor, so it alone does not change the sign-in methods of an account that has two. */
async function admitByAddress(
  { db: transaction, catalog, keyring }: Dependencies,
  { actor, user: found }: { actor: Actor; user: User },
  identity: Identity,
): Promise<Admitted> {
  const { model, providers, settings } = catalog.current();
  // Each step may void what was proved before it, and the sign-in goes on from the user as they are afterwards.
  const reload = async (): Promise<User> => (await findUser(transaction, found.id)) as User;
  await takeOverAccount(transaction, { keyring, model, settings }, { actor, user: found }, identity);
  const user = await reload();
  if (user.disabledAt) return { outcome: "refused", reason: "disabled", userId: user.id };
  if (hasSecondFactor(await loadFactors(transaction, user.id)))
    return { outcome: "admitted", user, unlinked: identity };
  await linkIdentity(transaction, { keyring, model, providers }, { actor, user }, identity);
  return { outcome: "admitted", user: await reload() };
}

async function admitKnown(transaction: Database, actor: Actor, identity: Identity): Promise<Admitted | undefined> {
  await lockIdentity(transaction, identity);
  const userId = await findLinkedUserId(transaction, identity);
  const user = userId === undefined ? undefined : await lockUser(transaction, userId);
  // Asked again with the user locked, since a takeover may just have removed the link.
  if (!user || (await findLinkedUserId(transaction, identity)) !== userId) return undefined;
  if (user.disabledAt) return { outcome: "refused", reason: "disabled", userId: user.id };
  await renewIdentity(transaction, actor, user.id, identity);
  return { outcome: "admitted", user };
}

/** The user who has an address, if any. Until the transaction ends, no other sign-in can take it. */
async function lockAddress(transaction: Database, email: string): Promise<User | undefined> {
  await lockUntilCommit(transaction, `address:${email}`);
  const found = await findUserByEmail(transaction, email);
  const user = found && (await lockUser(transaction, found.id));
  return user?.email === email ? user : undefined;
}

async function register(
  { db, catalog }: Dependencies,
  actor: Actor,
  provider: IdentityProvider,
  identity: Identity,
  { email, verified }: { email: string; verified: boolean },
): Promise<Admitted> {
  const { model, settings } = catalog.current();
  if (!mayRegister(registrationRuleOf(provider, settings), email))
    return { outcome: "refused", reason: "not_registered" };
  const { name, givenName, familyName, picture } = identity;
  const user = await createUser(db, model, actor, {
    user: {
      email,
      ...selfRegisteredEmail(verified),
      name,
      givenName,
      familyName,
      picture,
      registrationIncomplete: asksForDetails(settings.registration_form),
    },
  });
  await renewIdentity(db, actor, user.id, identity);
  return { outcome: "admitted", user };
}
