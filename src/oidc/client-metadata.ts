import { generateKeyPairSync } from "node:crypto";
import Provider, { type Adapter, type ClientMetadata, errors } from "oidc-provider";
import { type ClientDefinition, hasSecret } from "../clients/clients.ts";

/** The library wants a secret in the metadata. It never compares this one: see `verifyClientSecrets`. */
const PLACEHOLDER_SECRET = "stored-as-a-fingerprint";

export function toClientMetadata(client: ClientDefinition): ClientMetadata {
  const machine = client.type === "machine";
  return {
    client_id: client.id,
    client_secret: hasSecret(client.type) ? PLACEHOLDER_SECRET : undefined,
    token_endpoint_auth_method: hasSecret(client.type) ? "client_secret_basic" : "none",
    application_type: client.type === "native" ? "native" : "web",
    grant_types: machine ? ["client_credentials"] : ["authorization_code", "refresh_token"],
    response_types: machine ? [] : ["code"],
    redirect_uris: client.redirectUris,
    post_logout_redirect_uris: client.postLogoutRedirectUris,
  };
}

export type FindClientProblem = (client: ClientDefinition) => Promise<string | undefined>;

/** Checks a client by the library's own rules, so that one which is saved cannot fail at sign-in. */
export function createClientChecker(): FindClientProblem {
  // A provider that serves nothing: the rules cannot be reached without one.
  const key = generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey.export({ format: "jwk" });
  const { Client } = new Provider("https://checker.invalid", {
    adapter: () => ({}) as Adapter,
    jwks: { keys: [key] },
    clientDefaults: { id_token_signed_response_alg: "ES256" },
    scopes: ["openid", "offline_access"],
    features: { clientCredentials: { enabled: true }, devInteractions: { enabled: false } },
  });
  return async (client) => {
    try {
      await Client.validate(toClientMetadata(client));
      return undefined;
    } catch (error) {
      if (error instanceof errors.InvalidClientMetadata) return error.error_description;
      throw error;
    }
  };
}
