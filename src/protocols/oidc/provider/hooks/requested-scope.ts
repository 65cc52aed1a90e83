import { errors, type KoaContextWithOIDC } from "oidc-provider";
import type { Catalog } from "../../../../catalog/catalog.ts";
import { scopeTooLong } from "../../authorization/form-rules.ts";
import { findSentScope } from "../../authorization/request-rules.ts";
import { requestedAccess } from "../../authorization/requested-access.ts";
import { isIdentityScope, MAX_SCOPE_LENGTH, splitScope } from "../../authorization/scopes.ts";

/** Runs after the library has checked an authorization request's scope, and before it looks at who is signed in. */
export function settleScope(ctx: KoaContextWithOIDC, catalog: Catalog): void {
  const { params = {} } = ctx.oidc;
  const snapshot = catalog.current();
  const client = snapshot.clients.get(ctx.oidc.client?.clientId ?? "");
  // The library drops `offline_access` unless `prompt=consent` came too, which few clients send. Consent to it is
  // still asked for where it is due.
  const asked = findSentScope(ctx);
  // A pushed request was measured when it came, and may have been given `offline_access` since.
  const isPushed = ctx.oidc.entities.PushedAuthorizationRequest !== undefined;
  if (!isPushed && typeof asked === "string" && asked.length > MAX_SCOPE_LENGTH) throw scopeTooLong();
  const scopes = splitScope(asked);
  // With no scope at all, the request is for what the client registered, or else for a plain sign-in.
  const settled = new Set([scopes, client?.registeredScopes ?? []].find(({ length }) => length > 0) ?? ["openid"]);
  // A plain OAuth client, as those of MCP are, expects a refresh token and knows no scope for it. The user is asked.
  if (!scopes.includes("openid") && client?.selfRegistered) settled.add("offline_access");
  params.scope = [...settled].join(" ");

  if (!client) return;
  const open = requestedAccess(snapshot, client, { scope: params.scope, resource: params.resource });
  if (!open.scopes.some((scope) => isIdentityScope(scope) || open.audiences.length > 0))
    throw new errors.InvalidScope("none of the requested scopes is open to this client", String(params.scope));
}
