import { z } from "zod";
import { originSchema } from "../../apps/clients/allowed-origins.ts";
import { mayChooseToAuthenticate } from "../../apps/clients/client-credentials.ts";
import { clientKeysSchema, toClientDefinition } from "../../apps/clients/client-schema.ts";
import type { ClientDefinition, ClientType } from "../../apps/clients/clients.ts";
import { hasCustomScheme } from "../../apps/clients/custom-schemes.ts";
import { SIGNING_ALGORITHMS } from "../../apps/signing-keys/signing-keys.ts";
import { isLoopback } from "../../platform/settings/issuer.ts";
import { plainText } from "../../platform/validation/plain-text.ts";
import { uriSchema } from "../../platform/validation/urls.ts";
import { isScopeToken, MAX_SCOPE_LENGTH, splitScope } from "../oidc/authorization/scopes.ts";
import { DEVICE_GRANT } from "../oidc/clients/client-metadata.ts";

const urisSchema = z
  .array(
    uriSchema
      .max(500)
      .refine((text) => {
        const url = URL.parse(text);
        return url?.protocol !== "http:" || isLoopback(url.hostname);
      }, "Use https, unless the host is loopback.")
      .refine((text) => {
        // `https://bank.example@evil.example` reads as the bank's.
        const url = URL.parse(text);
        return !url?.username && !url?.password;
      }, "Remove the user name and password."),
  )
  .max(10)
  .default([]);

/**
 * The part of RFC 7591, section 2, that is understood. All else is ignored, as it requires. That includes
 * `post_logout_redirect_uris`, to which a browser that is not signed in would be sent with no question.
 */
export const metadataSchema = z.object({
  client_name: plainText(100).optional(),
  redirect_uris: urisSchema,
  token_endpoint_auth_method: z.enum(["client_secret_basic", "client_secret_post", "none"]).optional(),
  application_type: z.string().optional().catch(undefined),
  scope: z
    .string()
    .max(MAX_SCOPE_LENGTH)
    .default("")
    .transform(splitScope)
    .refine((scopes) => scopes.every(isScopeToken), "Separate scopes by spaces, and use only printable ASCII."),
  id_token_signed_response_alg: z.enum(SIGNING_ALGORITHMS).optional(),
  allowed_origins: z.array(originSchema).max(10).default([]),
  grant_types: z
    .array(z.string())
    .default(["authorization_code"])
    .refine(
      (types) => types.includes("authorization_code") || types.includes(DEVICE_GRANT),
      "A client that registers itself acts for a user. Ask for authorization_code, or the device grant.",
    ),
  response_types: z
    .array(z.string())
    .refine((types) => types.length === 0 || types.includes("code"), "Only code is supported.")
    .optional(),
  dpop_bound_access_tokens: z.boolean().default(false),
  require_pushed_authorization_requests: z.boolean().default(false),
});

export type Metadata = z.output<typeof metadataSchema>;

export function toThirdPartyClient(id: string, metadata: Metadata): ClientDefinition {
  const type = typeOf(metadata);
  const redirects = type !== "device" && {
    redirect_uris: metadata.redirect_uris,
    require_par: metadata.require_pushed_authorization_requests,
  };
  const keys = {
    type,
    name: metadata.client_name,
    // Unless it asks for one, an app that runs on a device gets no secret.
    confidential: mayChooseToAuthenticate(type)
      ? (metadata.token_endpoint_auth_method ?? "none") !== "none"
      : undefined,
    allowed_origins: metadata.allowed_origins,
    id_token_signing_alg: metadata.id_token_signed_response_alg,
    require_pkce: true,
    require_dpop: metadata.dpop_bound_access_tokens,
  };
  return toClientDefinition(id, clientKeysSchema.parse({ ...keys, ...redirects }));
}

function typeOf({
  grant_types,
  redirect_uris,
  application_type,
  token_endpoint_auth_method: method,
}: Metadata): ClientType {
  if (!grant_types.includes("authorization_code")) return "device";
  if (redirect_uris.some(hasCustomScheme)) return "native";
  // Only a native client may choose its port on loopback at each sign-in.
  const usesLoopback = redirect_uris.some((uri) => new URL(uri).protocol === "http:");
  if (method === "none") return usesLoopback ? "native" : "spa";
  return usesLoopback && method !== undefined && application_type === "native" ? "native" : "web";
}
