import { generateKeyPairSync } from "node:crypto";
import Provider, { type Adapter, type ClientMetadata, errors } from "oidc-provider";
import { AUTH_METHODS, authMethodOf, hasSecret } from "../../../apps/clients/client-credentials.ts";
import { bindsTokensToCertificate, type ClientDefinition } from "../../../apps/clients/clients.ts";
import { DEFAULT_ID_TOKEN_ALGORITHM } from "../../../apps/signing-keys/signing-keys.ts";
import { parseCertificates } from "../../../platform/crypto/certificates.ts";
import { allowMixedRedirectUris } from "../provider/patches/redirect-uris.ts";
import { createMutualTls } from "./mutual-tls.ts";

/** The library wants a secret in the metadata. It never compares this one: see `verifyClientSecrets`. */
const PLACEHOLDER_SECRET = "stored-as-a-fingerprint";

export const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";

/** `backchannel_logout_uri` is left out: the library would try it once, and only on a sign-out that it sees. */
export function toClientMetadata(client: ClientDefinition): ClientMetadata {
  const { type, credentials } = client;
  const signIn = type === "device" ? DEVICE_GRANT : "authorization_code";
  return {
    client_id: client.id,
    client_secret: hasSecret(client) ? PLACEHOLDER_SECRET : undefined,
    token_endpoint_auth_method: authMethodOf(client),
    application_type: type === "native" ? "native" : "web",
    grant_types: type === "machine" ? ["client_credentials"] : [signIn, "refresh_token"],
    response_types: type === "machine" || type === "device" ? [] : ["code"],
    id_token_signed_response_alg: client.idTokenSigningAlg ?? DEFAULT_ID_TOKEN_ALGORITHM,
    redirect_uris: client.redirectUris,
    post_logout_redirect_uris: client.postLogoutRedirectUris,
    require_pushed_authorization_requests: client.requirePar || undefined,
    dpop_bound_access_tokens: client.requireDpop || undefined,
    tls_client_certificate_bound_access_tokens: bindsTokensToCertificate(client) || undefined,
    jwks: credentials.tls_certificate === undefined ? credentials.jwks : jwksOf(credentials.tls_certificate),
    jwks_uri: credentials.jwks_uri,
    tls_client_auth_subject_dn: credentials.tls_subject_dn,
    tls_client_auth_san_dns: credentials.tls_san_dns,
    tls_client_auth_san_uri: credentials.tls_san_uri,
  };
}

function jwksOf(pem: string): ClientMetadata["jwks"] {
  const certificates = parseCertificates(pem);
  return {
    keys: certificates.map(({ publicKey, raw }) => ({
      ...publicKey.export({ format: "jwk" }),
      x5c: [raw.toString("base64")],
    })),
  };
}

export type FindClientProblem = (client: ClientDefinition) => Promise<string | undefined>;

/** Checks a client by the library's own rules, so that one which is saved cannot fail at sign-in. */
export function createClientChecker(): FindClientProblem {
  // A provider that serves nothing: the rules cannot be reached without one.
  const key = generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey.export({ format: "jwk" });
  const provider = new Provider("https://checker.invalid", {
    adapter: () => ({}) as Adapter,
    jwks: { keys: [key] },
    scopes: ["openid", "offline_access"],
    clientAuthMethods: [...AUTH_METHODS],
    features: {
      clientCredentials: { enabled: true },
      deviceFlow: { enabled: true },
      devInteractions: { enabled: false },
      mTLS: createMutualTls({ enabled: false, find: () => undefined, isCertified: () => false }),
    },
  });
  allowMixedRedirectUris(provider);
  return async (client) => {
    try {
      // The server has a key of every algorithm, and this provider has only one.
      await provider.Client.validate({ ...toClientMetadata(client), id_token_signed_response_alg: "ES256" });
      return undefined;
    } catch (error) {
      if (error instanceof errors.InvalidClientMetadata) return error.error_description;
      throw error;
    }
  };
}
