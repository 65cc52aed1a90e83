import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { normalizeEmail } from "../../directory/users/email-address.ts";
import { pictureSchema, userNameSchema } from "../../directory/users/users.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import { randomToken } from "../../platform/crypto/random-token.ts";
import type { GuardedFetch } from "../../platform/http/guarded-request.ts";
import { createLogQuota, type LogQuota } from "../../platform/observability/log-quota.ts";
import type { Issuer } from "../../platform/settings/issuer.ts";
import type { ShortLived } from "../../platform/short-lived/records.ts";
import { plainText } from "../../platform/validation/plain-text.ts";
import { createAppleConnector } from "./connectors/apple.ts";
import {
  type AuthorizationSecrets,
  type Connector,
  type FailureKind,
  type ProviderClaims,
  ProviderFailure,
} from "./connectors/connector.ts";
import { createFacebookConnector } from "./connectors/facebook.ts";
import { createGoogleConnector } from "./connectors/google.ts";
import { createOidcConnector } from "./connectors/oidc.ts";
import { CLOCK_TOLERANCE_SECONDS, fetchDirectly, PROVIDER_TIMEOUT_MS } from "./connectors/provider-http.ts";
import type { Identity } from "./identities.ts";
import { type IdentityProvider, openProviderSecret } from "./providers.ts";

/** Why a browser was sent to a provider: to finish a sign-in, or to link it to a session's account. */
export type FlowPurpose = {
  browser: string;
  /** The provider must not say that it checked their credentials before this, in seconds since 1970. */
  provedSince?: number | undefined;
} & ({ uid: string; clientId: string } | { sessionId: string; userId: string });

/** A flow that has returned, with what the provider answered. It is stored, so its keys cannot be renamed. */
export interface ProviderResponse {
  errand: FlowPurpose;
  trip: AuthorizationSecrets;
  answer: string;
}

export type Failed = { failure: FailureKind };

/** Authorization code flows with identity providers. Each `state` works once. */
export interface FederationFlows {
  begin(provider: IdentityProvider, purpose: FlowPurpose, fresh: boolean): Promise<{ url: string } | Failed>;
  /**
   * Keeps an answer that came by a cross-site POST, which carries no cookie, and returns the query for a GET that does.
   * It has a handle of its own: whoever began the flow knows `state`, and may have had someone else complete it.
   */
  park(provider: IdentityProvider, answer: URLSearchParams): Promise<string>;
  consume(provider: IdentityProvider, query: URLSearchParams): Promise<ProviderResponse | undefined>;
  identify(provider: IdentityProvider, back: ProviderResponse): Promise<Identity | Failed>;
}

const FLOW_TTL_SECONDS = 30 * 60;
const PARKED_TTL_SECONDS = 60;
const LINES_A_MINUTE = 30;
const CANCELLED = ["access_denied", "user_cancelled_authorize"];
const DOWN = ["server_error", "temporarily_unavailable"];

export function createFederationFlows({
  keyring,
  issuer,
  shortLived,
  log,
  guardedFetch,
}: {
  keyring: Keyring;
  issuer: Issuer;
  shortLived: ShortLived;
  log: Logger;
  guardedFetch: GuardedFetch;
}): FederationFlows {
  const underWay = shortLived<Omit<ProviderResponse, "answer">>("trip");
  const parked = shortLived<ProviderResponse>("parked-trip");
  // By the catalog's own object, so a connector and its cached keys go when its provider changes.
  const connectors = new WeakMap<IdentityProvider, Connector>();
  // Anyone can bring a bad answer. By kind too, so that a flood of those does not hide an outage.
  const logQuotas = new Map<string, LogQuota>();

  const ask = async <T>(provider: IdentityProvider, act: (connector: Connector) => Promise<T>): Promise<T | Failed> => {
    const connector =
      connectors.get(provider) ?? createConnector(provider, openProviderSecret(keyring, provider), guardedFetch);
    connectors.set(provider, connector);
    const done = new AbortController();
    const tooSlow = sleep(PROVIDER_TIMEOUT_MS, undefined, { signal: done.signal }).then(() => {
      throw new ProviderFailure("unreachable", `it took over ${PROVIDER_TIMEOUT_MS} ms`);
    });
    try {
      return await Promise.race([act(connector), tooSlow]);
    } catch (error) {
      const failure = kindOf(error);
      const key = `${provider.name} ${failure}`;
      if (!logQuotas.has(key)) logQuotas.set(key, createLogQuota(LINES_A_MINUTE, 60));
      const quota = failure !== "cancelled" && logQuotas.get(key)?.();
      if (quota) log.warn({ err: error, provider: provider.name, ...quota }, "a sign-in through a provider failed");
      return { failure };
    } finally {
      done.abort();
    }
  };

  const consume: FederationFlows["consume"] = async ({ name }, query) => {
    if (query.has("parked")) return parked.consume(`${name} ${query.get("parked")}`);
    const begun = await underWay.consume(`${name} ${query.get("state")}`);
    return begun && { ...begun, answer: query.toString() };
  };

  return {
    consume,
    async begin(provider, purpose, fresh) {
      const redirectUri = `${issuer.url}/federation/${provider.name}/callback`;
      const secrets = { state: randomToken(), nonce: randomToken(), codeVerifier: randomToken(), redirectUri };
      const result = await ask(provider, async (connector) => ({
        url: await connector.authorizationUrl(secrets, fresh),
      }));
      if ("url" in result)
        await underWay.save(`${provider.name} ${secrets.state}`, { errand: purpose, trip: secrets }, FLOW_TTL_SECONDS);
      return result;
    },
    async park(provider, answer) {
      const back = await consume(provider, answer);
      const handle = randomToken();
      if (back) await parked.save(`${provider.name} ${handle}`, back, PARKED_TTL_SECONDS);
      return `parked=${handle}`;
    },
    identify: (provider, { answer: text, trip: secrets, errand: purpose }) =>
      ask(provider, async (connector) => {
        const answer = new URLSearchParams(text);
        const error = answer.get("error");
        if (error === null && answer.get("code"))
          return requireFresh(toIdentity(provider.name, await connector.identify(answer, secrets)), purpose);
        const kind = CANCELLED.includes(error ?? "")
          ? "cancelled"
          : DOWN.includes(error ?? "")
            ? "unreachable"
            : "bad_answer";
        throw new ProviderFailure(kind, `it answered ${error?.slice(0, 60) ?? "with no code"}`);
      }),
  };
}

/** Only the type `oidc` has URLs that someone chose. */
function createConnector(
  { config, issuerVetted }: IdentityProvider,
  secret: string,
  guardedFetch: GuardedFetch,
): Connector {
  switch (config.type) {
    case "google":
      return createGoogleConnector(config, secret);
    case "apple":
      return createAppleConnector(config, secret);
    case "facebook":
      return createFacebookConnector(config, secret);
    case "oidc":
      return createOidcConnector(config, secret, issuerVetted ? fetchDirectly : guardedFetch);
  }
}

/** Libraries wrap our own failures in theirs. Whatever else they throw is about the answer. */
function kindOf(error: unknown): FailureKind {
  if (error instanceof ProviderFailure) return error.kind;
  return error instanceof Error && error.cause ? kindOf(error.cause) : "bad_answer";
}

/** A name, picture or email address that is not fit to store is left out, and the sign-in goes on. */
function toIdentity(provider: string, claimed: ProviderClaims): Identity {
  const subject = plainText(255).safeParse(claimed.subject).data;
  if (subject === undefined) throw new ProviderFailure("bad_answer", "its subject is missing or malformed");
  const email = typeof claimed.email === "string" ? normalizeEmail(claimed.email) : undefined;
  return {
    provider,
    issuer: claimed.issuer,
    subject,
    email,
    emailTrusted: email !== undefined && claimed.emailTrusted,
    name: toName(claimed.name),
    givenName: toName(claimed.givenName),
    familyName: toName(claimed.familyName),
    picture: pictureSchema.safeParse(claimed.picture).data,
    roles: [...new Set(claimed.roles)],
    groups: [...new Set(claimed.groups)],
    authTime: toAuthTime(claimed.authTime),
  };
}

function toName(claim: unknown): string | undefined {
  return userNameSchema.safeParse(typeof claim === "string" ? claim.trim() : undefined).data;
}

/** A time that differs from the present by no more than clocks do is the present, and none lies in the future. */
function toAuthTime(claim: unknown): number | undefined {
  if (claim === undefined || claim === null) return undefined;
  if (typeof claim !== "number") throw new ProviderFailure("bad_answer", "its auth_time is not a number");
  const now = Math.floor(Date.now() / 1000);
  // Not 0, which oidc-provider would replace with the present.
  return claim >= now - CLOCK_TOLERANCE_SECONDS ? now : Math.max(1, Math.floor(claim));
}

/**
 * A provider that gives no time passes: refusing it would lock its users out of all that needs recent authentication.
 */
function requireFresh(identity: Identity, { provedSince }: FlowPurpose): Identity {
  const { authTime } = identity;
  if (provedSince !== undefined && authTime !== undefined && authTime < provedSince - CLOCK_TOLERANCE_SECONDS)
    throw new ProviderFailure("stale", "it was asked for a new sign-in, and its auth_time shows an old one");
  return identity;
}
