import type { AccessModel } from "../../access/model/access-model.ts";
import type { Snapshot } from "../../catalog/catalog.ts";
import { deleteSecondFactors, hasSecondFactor, loadFactors } from "../../credentials/factors.ts";
import { type Identity, type LinkedIdentity, listIdentities } from "../../credentials/federation/identities.ts";
import { deletePassword } from "../../credentials/password/passwords.ts";
import { emailTrustOf, hasAssignedPassword, recordMailboxOwner } from "../../directory/users/email-trust.ts";
import { saveUsername } from "../../directory/users/username-holders.ts";
import { setDisabled, type User, updateUser } from "../../directory/users/users.ts";
import { recordAudit, userTarget } from "../../platform/audit/audit-log.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import type { Database } from "../../platform/database/database.ts";
import { asksForDetails } from "../registration/registration-form.ts";
import { endAccess } from "../revocation/end-access.ts";
import type { Owner } from "../self-service/own-account.ts";
import { sortMappedRoles, withdrawFromClaimedAccount } from "./account-takeover-roles.ts";
import { mayBringRoles, removeIdentity, unlinkIdentity } from "./identity-links.ts";
import { replaceMapped } from "./mapped-access.ts";

/** How the mailbox's owner has come: to reset the password, or through a provider, as this identity. */
export type Occasion = "reset" | Identity;

/** The sign-in methods of an account that may be someone else's, and so go when the mailbox's owner takes it over. */
export interface Takeover {
  /** A stranger made the account. Only then do second factors go. */
  claimed: boolean;
  /** One that a reset replaces anyway is not counted. */
  password: boolean;
  providers: string[];
}

interface Tools {
  keyring: Keyring;
  model: AccessModel;
}

const NOTHING: Takeover = { claimed: false, password: false, providers: [] };

export async function planTakeover(db: Database, user: User, occasion: Occasion): Promise<Takeover> {
  const trust = emailTrustOf(user);
  const factors = await loadFactors(db, user.id);
  const links = await listIdentities(db, user.id);
  const taking = (doubted: LinkedIdentity[]): Takeover => ({
    claimed: trust === "claimed",
    password: occasion !== "reset" && factors.password,
    providers: doubted.map(({ provider }) => provider),
  });
  if (trust === "claimed") return taking(links);
  // Whoever can pass the second factor is the account's holder, and no other sign-in method gets round it.
  if (hasSecondFactor(factors)) return NOTHING;
  // A second identity at the same provider, under the same address, means that the address has changed hands.
  const isReplaced = ({ provider, issuer, email }: LinkedIdentity): boolean =>
    occasion !== "reset" && provider === occasion.provider && issuer === occasion.issuer && email === user.email;
  if (links.some(isReplaced)) return taking(links);
  if (trust === "proved") return NOTHING;
  const isUnverifiedSignIn = occasion !== "reset" && !user.emailVerified;
  return taking(links.filter((link) => (isUnverifiedSignIn ? !isVouched(user, link) : isInDoubt(user, link))));
}

export function removesAnything({ claimed, password, providers }: Takeover): boolean {
  return claimed || password || providers.length > 0;
}

/** Gives an account to whoever has proved its address. Take the lock on the user's row first. */
export async function takeOverAccount(
  transaction: Database,
  { keyring, model, settings }: Tools & Pick<Snapshot, "settings">,
  { actor, user }: Owner,
  occasion: Occasion,
): Promise<void> {
  const takeover = await planTakeover(transaction, user, occasion);
  // Unless a stranger made it, the link at the newcomer's own provider is left for theirs to replace.
  const providers = takeover.providers.filter(
    (name) => takeover.claimed || occasion === "reset" || name !== occasion.provider,
  );
  if (removesAnything(takeover))
    await remove(transaction, { keyring, model }, { actor, user }, { ...takeover, providers });
  // The owner is asked afresh for what went with the stranger.
  if (takeover.claimed)
    await updateUser(transaction, user.id, { registrationIncomplete: asksForDetails(settings.registration_form) });
  const secondFactor = hasSecondFactor(await loadFactors(transaction, user.id));
  // That link is made once the second factor has been passed. Until then the mailbox has changed nothing.
  if (occasion !== "reset" && secondFactor) return;
  // An earlier holder's session or key outlives the sign-in method that earned it.
  if (user.sharedSince !== null) await endAccess(transaction, user.id, "everything");
  const left = (await listIdentities(transaction, user.id)).filter(
    ({ provider }) => occasion === "reset" || provider !== occasion.provider,
  );
  const alone = left.every((link) => isVouched(user, link));
  await recordMailboxOwner(transaction, user, { alone, hasSecondFactor: secondFactor });
}

/** What the sign-in that is about to make a link has proved, and whether the identity came under the account's address. */
export interface LinkingProof {
  amr: string[];
  provider?: string | undefined;
  byAddress: boolean;
}

/**
 * For the mailbox's owner, who has signed in and links an identity that may bring roles. Of the credentials that an
 * administrator may have set, only those which that sign-in used stay.
 */
export async function removeUnusedCredentials(
  transaction: Database,
  tools: Tools & Pick<Snapshot, "providers">,
  owner: Owner,
  { identity, proof }: { identity: Identity; proof: LinkingProof },
): Promise<void> {
  const { user } = owner;
  if (user.sharedSince === null || !mayBringRoles(tools, identity)) return;
  if (!proof.byAddress && !isVouched(user, identity)) return;
  const password = !proof.amr.includes("pwd") && (await hasAssignedPassword(transaction, user.id));
  const links = await listIdentities(transaction, user.id);
  // A session does not say through which provider it came, but with one link there is no choice.
  const used = proof.provider ?? (proof.amr.includes("fed") && links.length === 1 ? links[0]?.provider : undefined);
  const providers = links
    .filter((link) => isInDoubt(user, link) && link.provider !== used && link.provider !== identity.provider)
    .map(({ provider }) => provider);
  const takeover = { claimed: false, password, providers };
  if (removesAnything(takeover)) await remove(transaction, tools, owner, takeover);
}

async function remove(
  transaction: Database,
  { keyring, model }: Tools,
  owner: Owner,
  takeover: Takeover,
): Promise<void> {
  const { actor, user, sessionId } = owner;
  const { claimed, password, providers } = takeover;
  await endAccess(transaction, user.id, "everything", { except: sessionId });
  // Else an app that the earlier holder allowed would be let in unasked.
  await transaction.deleteFrom("consents").where("userId", "=", user.id).execute();
  if (password) await deletePassword(transaction, user.id);
  const dropped: string[] = [];
  for (const provider of providers) {
    const roles = await sortMappedRoles(transaction, model, { userId: user.id, claimed }, provider);
    dropped.push(...roles.dropped);
    await (claimed
      ? removeIdentity(transaction, user.id, provider)
      : unlinkIdentity(transaction, keyring, owner, provider));
    await replaceMapped(transaction, user.id, provider, roles.kept);
  }
  const withdrawn = claimed ? await removeStranger(transaction, model, owner, dropped) : [];
  const details = { password, providers, withdrawn: [...new Set([...(claimed ? dropped : []), ...withdrawn])] };
  await recordAudit(transaction, { action: "user.taken_over", actor, target: userTarget(user.id), details });
}

/** Returns the roles and permissions that are withdrawn. An account that loses a denial waits for an administrator. */
async function removeStranger(
  transaction: Database,
  model: AccessModel,
  { actor, user }: Owner,
  dropped: readonly string[],
): Promise<string[]> {
  await deleteSecondFactors(transaction, user.id);
  // What the stranger said, chose and accepted is not the owner's.
  const profile = { name: null, givenName: null, familyName: null, phoneNumber: null, picture: null };
  await updateUser(transaction, user.id, { ...profile, termsUrl: null, termsAcceptedAt: null });
  if (user.usernameSelfChosen) await saveUsername(transaction, user, null);
  const { withdrawn, needsReview } = await withdrawFromClaimedAccount(transaction, model, user.id, dropped);
  if (needsReview) {
    await setDisabled(transaction, user.id, true);
    await recordAudit(transaction, { action: "user.disabled", actor, target: userTarget(user.id) });
  }
  return withdrawn;
}

/** Whether the provider has said, and may say, that the identity is this mailbox's. */
function isVouched(user: User, { email, emailTrusted }: Identity | LinkedIdentity): boolean {
  return emailTrusted && email !== null && email === user.email;
}

function isInDoubt(user: User, link: LinkedIdentity): boolean {
  return !isVouched(user, link) && user.sharedSince !== null && link.createdAt >= user.sharedSince;
}
