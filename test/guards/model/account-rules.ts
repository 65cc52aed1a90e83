import { end } from "./endings.ts";

const showsPassword = (account, { password }) => password !== undefined && password === account.password;
const showsIdentity = (account, { identity }) =>
  identity !== undefined && account.identities.get(identity.provider) === identity.subject;

/**
 * Which factor a sign-in has left out, if any. `shown` may have a `password`, an `identity` at a provider, the
 * `mailbox` that a link or a trusted provider proved, an `authenticator` and a `backupCode`.
 */
export function findMissingFactor(account, shown) {
  if (account.disabled) return "leave, since the account is disabled";
  if (!showsPassword(account, shown) && !showsIdentity(account, shown) && shown.mailbox !== account.email)
    return "a first factor";
  const second = shown.authenticator === account.authenticator || account.backupCodes.has(shown.backupCode);
  return account.authenticator && !second ? "the second factor" : undefined;
}

/** Whether what a person knows would rightly open a user's account, perhaps by way of a reset. */
export function couldSignIn(person, account) {
  const hasMailbox = person.mailboxes.has(account.email);
  if (account.disabled) return false;
  if (hasMailbox && account.standing === "claimed") return true;
  const provider = [...account.identities].find(([, subject]) => subject === person.subject)?.[0];
  return !findMissingFactor(account, {
    password: person.passwords.get(account),
    identity: provider && { provider, subject: person.subject },
    mailbox: hasMailbox ? account.email : undefined,
    authenticator: person.authenticators.get(account),
    backupCode: person.backupCodes.get(account)?.find((code) => account.backupCodes.has(code)),
  });
}

/** A mailbox removes factors only from an account that was made on an address which nobody had proved. */
export function takeOverIfClaimed(world, account) {
  if (account.standing !== "claimed") return;
  end(world, account, "a takeover");
  removeSecondFactors(account);
  account.identities.clear();
  Object.assign(account, { password: undefined, standing: "proved" });
}

/** For a sign-in that has shown all that it must, and has brought an identity that may be new to the account. */
export function linkIdentity(account, shown) {
  if (showsIdentity(account, shown)) return;
  account.identities.set(shown.identity.provider, shown.identity.subject);
  // Whoever made an account under another's address must not share it with the one who arrives there, unless that
  // one has shown a credential of the account's own.
  const isHolder = showsPassword(account, shown) || account.authenticator;
  if (account.isPasswordPlanted && !isHolder) account.password = undefined;
}

export function setPassword(person, account, password, { planted = false } = {}) {
  Object.assign(account, { password, isPasswordPlanted: planted });
  person.passwords.set(account, password);
}

export function addAuthenticator(person, account, secret, backupCodes) {
  account.authenticator = secret;
  person.authenticators.set(account, secret);
  if (backupCodes.length > 0) setBackupCodes(person, account, backupCodes);
}

export function setBackupCodes(person, account, codes) {
  account.backupCodes = new Set(codes);
  person.backupCodes.set(account, [...codes]);
}

export function removeSecondFactors(account) {
  account.authenticator = undefined;
  account.backupCodes.clear();
}

export function moveAddress(world, account, email, standing) {
  releaseAddress(world, account);
  end(world, account, "a change of address");
  Object.assign(account, { email, standing });
}

/** A connection link proves an address, so it stops concerning an account that no longer has that address. */
export function releaseAddress(world, account) {
  world.discard((holding) => holding.kind === "connection link" && holding.account === account);
}
