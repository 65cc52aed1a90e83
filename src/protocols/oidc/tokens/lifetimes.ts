import { type Configuration, errors, type RefreshToken } from "oidc-provider";
import { type LifetimeName, lifetimeOf } from "../../../apps/clients/client-lifetimes.ts";
import type { Catalog, Snapshot } from "../../../catalog/catalog.ts";
import { nowSeconds } from "../../../credentials/assurance.ts";
import type { Settings } from "../../../platform/settings/settings.ts";

type Lifetimes = Settings["lifetimes"];

/** Covers the time between saving a token and signing the JWT that goes with it. */
const GRANT_MARGIN_SECONDS = 60;

/** How long a session may last from its sign-in, however much it is used. The table of sessions enforces it. */
export function sessionMaxAgeSeconds(lifetimes: Lifetimes, remembered: boolean): number {
  return remembered ? lifetimes.session_remembered : lifetimes.session_max;
}

/** How long a session lasts if it is not used again. A remembered one may be idle for all of its life. */
export function sessionSeconds(
  lifetimes: Lifetimes,
  { remembered, authTime }: { remembered: boolean; authTime: number },
): number {
  // A provider's `auth_time` may be older than any session, so the database alone ends one that is not remembered.
  if (!remembered) return Math.min(lifetimes.session_max, lifetimes.session_idle);
  return Math.max(1, authTime + lifetimes.session_remembered - nowSeconds());
}

function secondsFor({ settings, clients }: Snapshot, clientId: string | undefined, name: LifetimeName): number {
  return lifetimeOf(settings, clients.get(clientId ?? ""), name);
}

/** How long a grant must last, to outlive the access token for which a code or token is redeemed at its very end. */
export function grantSeconds(snapshot: Snapshot, clientId: string | undefined, redeemableSeconds: number): number {
  return redeemableSeconds + secondsFor(snapshot, clientId, "access_token") + GRANT_MARGIN_SECONDS;
}

/** How long a refresh token lasts from now, if it is not used again. */
export function refreshTokenSeconds(snapshot: Snapshot, token: RefreshToken): number {
  const familySecondsLeft = secondsFor(snapshot, token.clientId, "refresh_chain") - token.totalLifetime();
  // Even one more second would let a client that keeps refreshing go on for good.
  if (familySecondsLeft <= 0) throw new errors.InvalidGrant("the sign-in is older than a refresh token family may be");
  return Math.min(secondsFor(snapshot, token.clientId, "refresh_token"), familySecondsLeft);
}

/** Every lifetime is set, and read from the client or the settings at each use. */
export function createLifetimes(catalog: Catalog): Configuration["ttl"] {
  const lifetimes = (): Lifetimes => catalog.current().settings.lifetimes;
  const ofClient =
    (name: LifetimeName) =>
    (_ctx: unknown, _token: unknown, client: { clientId: string }): number =>
      secondsFor(catalog.current(), client.clientId, name);
  return {
    AccessToken: ofClient("access_token"),
    ClientCredentials: ofClient("access_token"),
    IdToken: ofClient("id_token"),
    AuthorizationCode: ofClient("authorization_code"),
    DeviceCode: ofClient("device_code"),
    // Only a start: each token that is saved extends its grant past its own end. Device codes and JWTs are not saved so.
    Grant({ oidc }, { clientId }) {
      const snapshot = catalog.current();
      if (!oidc.entities.DeviceCode) return secondsFor(snapshot, clientId, "authorization_code");
      return grantSeconds(snapshot, clientId, oidc.entities.DeviceCode.remainingTTL);
    },
    RefreshToken: (_ctx, token) => refreshTokenSeconds(catalog.current(), token),
    Interaction: () => lifetimes().sign_in,
    Session: (_ctx, { accountId, transient, loginTs = 0 }) =>
      accountId ? sessionSeconds(lifetimes(), { remembered: !transient, authTime: loginTs }) : lifetimes().sign_in,
  };
}
