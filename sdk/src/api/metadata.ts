import { SCOPE_TOKEN } from "../access/requirement.ts";
import { ALGORITHMS } from "../connection/signing-keys.ts";
import { requireBaseUrl, verifyShape } from "../options.ts";

/** What an API says of itself in its protected resource metadata (RFC 9728). */
export interface ResourceMetadata {
  /** Its name, for people. */
  name?: string;
  /** Every permission that the API checks. An MCP client asks for these at sign-in, and gets no other. */
  scopes: readonly string[];
  /** The URL of its documentation. */
  documentation?: string;
}

export interface MetadataDocument {
  url: string;
  handle(request: Request): Response | undefined;
}

const OPEN_TO_PAGES = { "access-control-allow-origin": "*", "access-control-allow-headers": "*" };

export function createMetadataDocument(
  metadata: ResourceMetadata,
  api: { issuer: string; audience: string; requireDpop: boolean },
): MetadataDocument {
  const { name, scopes, documentation } = metadata;
  if (!Array.isArray(scopes) || scopes.length === 0 || !scopes.every((scope) => SCOPE_TOKEN.test(scope))) {
    throw new TypeError("metadata needs scopes: a list of the permissions that the API checks, each a valid scope.");
  }
  verifyShape("metadata", metadata, { name: "a text", scopes: "a list of texts", documentation: "a text" });
  // A client checks `resource` against the URL that it called, and then asks for a token with that audience.
  const { origin, pathname } = new URL(requireBaseUrl("With metadata, audience", api.audience));
  const path = `/.well-known/oauth-protected-resource${pathname === "/" ? "" : pathname}`;
  const document = {
    resource: api.audience,
    authorization_servers: [api.issuer],
    bearer_methods_supported: ["header"],
    scopes_supported: scopes,
    resource_name: name,
    resource_documentation: documentation,
    dpop_signing_alg_values_supported: ALGORITHMS,
    dpop_bound_access_tokens_required: api.requireDpop,
  };
  return {
    url: origin + path,
    handle({ method, url }) {
      if (new URL(url).pathname.replace(/\/$/, "") !== path) return undefined;
      if (method === "OPTIONS") return new Response(null, { status: 204, headers: OPEN_TO_PAGES });
      return ["GET", "HEAD"].includes(method) ? Response.json(document, { headers: OPEN_TO_PAGES }) : undefined;
    },
  };
}
