const LINKS = ["reset link", "verification link", "address-change link", "connection link"];
const PENDING = [...LINKS, "half-done sign-in", "half-done linking"];
const EARNED = ["session", "authorization code", "refresh token", "access token"];

const among =
  (...kinds) =>
  ({ kind }) =>
    kinds.flat().includes(kind);
const everything = () => true;
const otherBrowsers = (holding, { kept }) =>
  among(PENDING)(holding) ||
  (holding.kind === "session" ? holding !== kept : among(EARNED)(holding) && holding.origin !== kept.origin);

/**
 * What each way of ending access must end, of all that belongs to the account. A holding's `origin` is the sign-in
 * that it comes from, which a stolen cookie shares. `kept` is the session that acts, and `only` the one acted on.
 */
const ENDINGS = {
  "signing one browser out": (holding, { only }) =>
    among(PENDING)(holding) || (among(EARNED)(holding) && holding.origin === only.origin),
  "removing a factor": otherBrowsers,
  "replacing a factor": otherBrowsers,
  "adding the first factor": among("address-change link"),
  "signing out everywhere": among(PENDING, EARNED),
  "end-sessions": among(PENDING, EARNED),
  "a change of address": among(LINKS),
  "a change of password": (holding, { kept }) => holding !== kept,
  "a password reset": everything,
  "a takeover": everything,
  "reset-factors": everything,
  disabling: everything,
  deletion: everything,
  "a new secret with no grace": among("client secret", "access token"),
  "rotating or revoking the key": (holding, { only }) => holding === only,
};

export function end(world, account, ending, details = {}) {
  for (const holding of world.heldCredentials) {
    if (holding.account === account && ENDINGS[ending](holding, details)) holding.ended ??= ending;
  }
}
