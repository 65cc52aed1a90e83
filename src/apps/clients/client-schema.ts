import { z } from "zod";
import { exactName, identifierSchema, plainText } from "../../platform/validation/plain-text.ts";
import { pageUrlSchema, uriSchema } from "../../platform/validation/urls.ts";
import { SIGNING_ALGORITHMS } from "../signing-keys/signing-keys.ts";
import { accessSchema } from "./access-schema.ts";
import { allowedOriginsSchema } from "./allowed-origins.ts";
import { claimsSchema } from "./claims-schema.ts";
import { clientCredentialsSchema, credentialsOf } from "./client-credentials.ts";
import { clientLifetimesSchema } from "./client-lifetimes.ts";
import { CLIENT_TYPES, type ClientDefinition } from "./clients.ts";

const uris = z.array(uriSchema).max(100).default([]);

/** A token that is too large for its permissions carries this list in their place. */
const MAX_ALLOWED_SCOPES_BYTES = 2000;

const allowedScopes = z
  .array(exactName(200).regex(/^[^*]*\*?$/, 'A * may only stand at the end, as in "posts.*".'))
  .min(1, "List at least openid, or leave this out to allow every scope.")
  .refine(
    (scopes) => Buffer.byteLength(JSON.stringify(scopes)) <= MAX_ALLOWED_SCOPES_BYTES,
    `This list is over ${MAX_ALLOWED_SCOPES_BYTES} bytes. Shorten it with wildcards, such as "posts.*".`,
  );

/** The keys that a client has in the config file, the admin API and the command line alike. */
export const clientKeysSchema = z.strictObject({
  type: z
    .enum(CLIENT_TYPES)
    .describe(
      "A `web` client is an app with a back end, `spa` runs in the browser alone, and `native` is a desktop, mobile or command-line app. These three use the authorization code grant. A `device` client, such as a TV, uses the device code grant. All four can use refresh tokens. A `machine` client is a service that acts for itself, with the client credentials grant.",
    ),
  name: plainText(100).optional().describe("Users see this name. It defaults to the client's id."),
  url: pageUrlSchema
    .optional()
    .describe(
      "Links back to the app lead to this URL. It defaults to the origin of the first http or https redirect URI, except for a `native` client.",
    ),
  redirect_uris: uris.describe(
    "Users may be sent to these redirect URIs with an authorization code. A `web`, `spa` or `native` client needs at least one. Each is matched exactly, and holds no `#` or `*`. A client may mix https, http and custom schemes such as `myapp://callback`. Outside loopback, http gets a warning, and a `native` client cannot use it. Nor can a `native` client use https on loopback. For a `native` client, any port matches on `127.0.0.1`, `[::1]` and `localhost`.",
  ),
  post_logout_redirect_uris: uris.describe("Users may be sent to these URIs after they sign out."),
  backchannel_logout_uri: pageUrlSchema
    .optional()
    .describe(
      "Gatehouse notifies this URL when a user signs out (back-channel logout). A `machine` client cannot have one.",
    ),
  first_party: z
    .boolean()
    .default(false)
    .describe("The client is your own app: users see no consent page, and its tokens carry all that the user holds."),
  require_pkce: z
    .boolean()
    .default(false)
    .describe(
      "A client that authenticates must use PKCE, as every other client always must. PKCE is enforced for any request that sends it.",
    ),
  require_second_factor: z
    .boolean()
    .default(false)
    .describe("The client's users must use two-factor authentication. This is not for a `machine` client."),
  require_verified_email: z
    .boolean()
    .default(false)
    .describe("The client's users must verify their email address first. This is not for a `machine` client."),
  require_par: z
    .boolean()
    .default(false)
    .describe(
      "The client must use pushed authorization requests (PAR). This is not for a `machine` or `device` client.",
    ),
  require_dpop: z.boolean().default(false).describe("The client gets only tokens that are bound to a DPoP key."),
  certificate_bound_tokens: z
    .boolean()
    .optional()
    .describe(
      "The client's tokens are bound to the certificate that it presents. This is on by default for a client that authenticates by mutual TLS.",
    ),
  ...clientCredentialsSchema.shape,
  apis: z
    .array(identifierSchema)
    .max(100)
    .default([])
    .describe(
      "The client may get and introspect tokens for these APIs. The first is the default audience. Only first-party and machine clients may list `gatehouse`.",
    ),
  allowed_scopes: allowedScopes
    .optional()
    .describe(
      "The client's tokens may carry only these OpenID scopes and permissions, and `openid`. Without this list, they may carry any.",
    ),
  organizations: z
    .boolean()
    .optional()
    .describe(
      "When true, the `groups` claim also lists the user's roles in the chosen organization. When false, the `organization` parameter is refused. When not set, the parameter works, but `groups` holds nothing of the organization.",
    ),
  access: accessSchema.optional(),
  claims: claimsSchema.optional(),
  lifetimes: clientLifetimesSchema.optional(),
  refresh_rotation: z
    .boolean()
    .default(true)
    .describe(
      "Each refresh replaces the refresh token. When false, the client keeps one refresh token, so a lost response does not sign its user out. Only a client that authenticates may turn this off.",
    ),
  allowed_origins: allowedOriginsSchema,
  id_token_signing_alg: z
    .enum(SIGNING_ALGORITHMS)
    .optional()
    .describe("The client's ID tokens and logout tokens are signed with this algorithm. It defaults to RS256."),
});

type ClientKeys = z.output<typeof clientKeysSchema>;

export function toClientDefinition(id: string, keys: ClientKeys): ClientDefinition {
  return {
    id,
    type: keys.type,
    name: keys.name ?? id,
    url: keys.url,
    firstParty: keys.first_party,
    requirePkce: keys.require_pkce,
    requireSecondFactor: keys.require_second_factor,
    requireVerifiedEmail: keys.require_verified_email,
    requirePar: keys.require_par,
    requireDpop: keys.require_dpop,
    certificateBoundTokens: keys.certificate_bound_tokens,
    credentials: credentialsOf(keys),
    backchannelLogoutUri: keys.backchannel_logout_uri,
    redirectUris: keys.redirect_uris,
    postLogoutRedirectUris: keys.post_logout_redirect_uris,
    apis: [...new Set(keys.apis)],
    organizations: keys.organizations,
    allowedScopes: keys.allowed_scopes && [...new Set(keys.allowed_scopes)],
    access: keys.access,
    claims: keys.claims,
    lifetimes: keys.lifetimes,
    refreshRotation: keys.refresh_rotation,
    allowedOrigins: [...new Set(keys.allowed_origins)],
    idTokenSigningAlg: keys.id_token_signing_alg,
  };
}

export function toClientKeys(client: ClientDefinition): ClientKeys {
  return {
    type: client.type,
    name: client.name === client.id ? undefined : client.name,
    url: client.url,
    redirect_uris: client.redirectUris,
    post_logout_redirect_uris: client.postLogoutRedirectUris,
    first_party: client.firstParty,
    require_pkce: client.requirePkce,
    require_second_factor: client.requireSecondFactor,
    require_verified_email: client.requireVerifiedEmail,
    require_par: client.requirePar,
    require_dpop: client.requireDpop,
    certificate_bound_tokens: client.certificateBoundTokens,
    backchannel_logout_uri: client.backchannelLogoutUri,
    ...client.credentials,
    apis: client.apis,
    allowed_scopes: client.allowedScopes,
    organizations: client.organizations,
    access: client.access,
    claims: client.claims,
    lifetimes: client.lifetimes,
    refresh_rotation: client.refreshRotation,
    allowed_origins: client.allowedOrigins,
    id_token_signing_alg: client.idTokenSigningAlg,
  };
}
