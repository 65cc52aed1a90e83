import type { JWK } from "jose";
import type { Configuration } from "oidc-provider";
import type { Logger } from "pino";
import { allowsOrigin } from "../../../apps/clients/allowed-origins.ts";
import { AUTH_METHODS } from "../../../apps/clients/client-credentials.ts";
import { SIGNING_ALGORITHMS } from "../../../apps/signing-keys/signing-keys.ts";
import type { Catalog } from "../../../catalog/catalog.ts";
import { ACR_VALUES } from "../../../credentials/assurance.ts";
import type { Keyring } from "../../../platform/crypto/keyring.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { ClientCertificates } from "../../../platform/http/client-certificate.ts";
import { serverCookie } from "../../../platform/http/cookies.ts";
import type { GuardedRequest } from "../../../platform/http/guarded-request.ts";
import { LOCALES } from "../../../platform/i18n/messages.ts";
import type { Pages } from "../../../platform/rendering/pages.ts";
import type { Issuer } from "../../../platform/settings/issuer.ts";
import type { Counters } from "../../../platform/short-lived/counters.ts";
import type { ShortLived } from "../../../platform/short-lived/records.ts";
import { withClaimsChecks } from "../authorization/claims-prompts.ts";
import { settleClaimsRequest } from "../authorization/claims-request.ts";
import { parseOrganization } from "../authorization/organization-choice.ts";
import { createPrompts } from "../authorization/prompts.ts";
import { createResourceIndicators } from "../authorization/resource-servers.ts";
import { IDENTITY_SCOPES, SCOPE_CLAIMS } from "../authorization/scopes.ts";
import { CLIENT_ALGORITHMS } from "../callers/proof-of-possession.ts";
import { refuseLongLivedAssertions } from "../clients/client-assertions.ts";
import { createMutualTls } from "../clients/mutual-tls.ts";
import { ROUTES } from "../routes.ts";
import { createAccessTokenClaims } from "../tokens/access-token-claims.ts";
import { createFindAccount } from "../tokens/id-token-claims.ts";
import type { VerifyAccessToken } from "../tokens/jwt-access-tokens.ts";
import { createLifetimes } from "../tokens/lifetimes.ts";
import { createCookieSigner } from "./hooks/cookie-signer.ts";
import { createDeviceFlow } from "./hooks/device-pages.ts";
import { createIntrospectionPolicy } from "./hooks/introspection.ts";
import { createRefreshRotation } from "./hooks/refresh-rotation.ts";
import { settleScope } from "./hooks/requested-scope.ts";
import { TokenSigner } from "./hooks/token-signer.ts";
import { tidyOnceVerified } from "./patches/request-parameters.ts";
import type { ProtocolPages } from "./protocol-pages.ts";
import { createInteractionStore, createPushedRequestStore, createSessionStore } from "./stores/browser-stores.ts";
import { createClientStore } from "./stores/client-store.ts";
import { createDeviceCodeStore } from "./stores/device-code-store.ts";
import { createGrantStore } from "./stores/grant-store.ts";
import { completeAdapter, type Store } from "./stores/store.ts";
import { createTokenStores } from "./stores/token-stores.ts";

export interface ProviderDependencies {
  db: Database;
  catalog: Catalog;
  keyring: Keyring;
  issuer: Issuer;
  shortLived: ShortLived;
  verifyAccessToken: VerifyAccessToken;
  counters: Counters;
  log: Logger;
  certificates: ClientCertificates;
  guardedRequest: GuardedRequest;
  pages: Pages;
  protocolPages: ProtocolPages;
}

export const SIGN_IN_COOKIE = "gatehouse_sign_in";

/** Everything that oidc-provider is told, in one place. */
export function configureProvider(dependencies: ProviderDependencies, keys: readonly JWK[]): Configuration {
  const { db, catalog, keyring, issuer, shortLived, protocolPages } = dependencies;
  const stores: Record<string, Store> = {
    ...createTokenStores(dependencies),
    Client: createClientStore(catalog, issuer),
    DeviceCode: createDeviceCodeStore(db, keyring),
    PushedAuthorizationRequest: createPushedRequestStore(db, shortLived),
    Grant: createGrantStore(db, catalog),
    Interaction: createInteractionStore(shortLived),
    Session: createSessionStore(db, shortLived, catalog),
  };
  const sessionCookie = serverCookie(issuer, "session");

  return {
    adapter: (kind) => completeAdapter(kind, stores[kind]),
    // Of the keys of an algorithm, it signs with the first.
    jwks: { keys: keys.map((key) => new TokenSigner(key)) },
    routes: ROUTES,
    ttl: createLifetimes(catalog),
    discovery: {
      ui_locales_supported: [...LOCALES],
      prompt_values_supported: ["none", "login", "consent", "select_account", "create"],
    },
    cookies: {
      names: { session: sessionCookie.name, interaction: SIGN_IN_COOKIE, resume: "gatehouse_resume" },
      long: sessionCookie.options,
      // Signed, because their value also stands in the sign-in page's URL.
      short: { httpOnly: true, sameSite: "lax", signed: true },
      keys: createCookieSigner(keyring),
    },

    // `none` is for the server's own pages alone, and is left out of discovery.
    responseTypes: ["code", "none"],
    acrValues: [...ACR_VALUES],
    clientAuthMethods: [...AUTH_METHODS],
    assertJwtClientAuthClaimsAndHeader: refuseLongLivedAssertions,
    enabledJWA: {
      idTokenSigningAlgValues: [...SIGNING_ALGORITHMS],
      // No HS256: only a fingerprint of a client's secret is stored.
      requestObjectSigningAlgValues: [...CLIENT_ALGORITHMS],
      clientAuthSigningAlgValues: [...CLIENT_ALGORITHMS],
      dPoPSigningAlgValues: [...CLIENT_ALGORITHMS],
    },
    // It fetches only a client's `jwks_uri`.
    async fetch(url) {
      const { status, body } = await dependencies.guardedRequest(String(url));
      return new Response(body, { status });
    },
    pkce: {
      required: (_ctx, { clientId, clientAuthMethod }) =>
        clientAuthMethod === "none" || catalog.current().clients.get(clientId)?.requirePkce !== false,
    },
    clientBasedCORS: (_ctx, origin, { clientId }) => allowsOrigin(catalog.current().clients.get(clientId), origin),

    scopes: IDENTITY_SCOPES,
    claims: SCOPE_CLAIMS,
    conformIdTokenClaims: false,
    extraParams: {
      scope: (ctx) => settleScope(ctx, catalog),
      claims: ({ oidc }) => settleClaimsRequest(oidc.params ?? {}),
      organization: (_ctx, value, { clientId }) =>
        void parseOrganization(value, catalog.current().clients.get(clientId)),
    },
    findAccount: createFindAccount(dependencies),
    formats: { customizers: { jwt: createAccessTokenClaims(dependencies) } },

    interactions: {
      policy: withClaimsChecks(createPrompts(dependencies)),
      url(ctx, { uid }) {
        protocolPages.rememberApp(ctx);
        return `${issuer.url}/sign-in/${uid}`;
      },
    },
    loadExistingGrant: () => undefined,
    // The library would bind a token to the newest grant of its session. Ours end with the session's database row.
    expiresWithSession: () => false,
    rotateRefreshToken: createRefreshRotation(db, catalog),
    renderError: protocolPages.error,

    features: {
      clientCredentials: { enabled: true },
      resourceIndicators: createResourceIndicators(catalog),
      introspection: { enabled: true, allowedPolicy: createIntrospectionPolicy(dependencies) },
      revocation: { enabled: true, allowedPolicy: (_ctx, client, token) => token.clientId === client.clientId },
      rpInitiatedLogout: {
        enabled: true,
        logoutSource: protocolPages.confirmSignOut,
        postLogoutSuccessSource: protocolPages.signedOut,
      },
      devInteractions: { enabled: false },
      externalSigningSupport: { enabled: true, ack: "experimental-01" },
      deviceFlow: createDeviceFlow(dependencies),
      dPoP: { enabled: true },
      mTLS: createMutualTls(dependencies.certificates),
      requestObjects: {
        enabled: true,
        assertJwtClaimsAndHeader: (ctx, payload) => tidyOnceVerified(catalog, ctx, payload),
      },
      pushedAuthorizationRequests: { enabled: true },
    },
  };
}
