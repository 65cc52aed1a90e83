import type Provider from "oidc-provider";
import type { AdapterPayload, KoaContextWithOIDC } from "oidc-provider";
import type { AccessModel } from "../../../../access/model/access-model.ts";
import type { Client } from "../../../../apps/clients/clients.ts";
import { allowsScope } from "../../authorization/allowed-scopes.ts";
import { isIdentityScope, ONCE_IGNORED_SCOPES, splitScope } from "../../authorization/scopes.ts";

/** A token response with no `scope` says that all was granted (RFC 6749, section 5.1), so one with none left says "". */
export function stateGrantedScope(provider: Provider): void {
  provider.on("grant.success", ({ oidc: { entities, params }, body }) => {
    const response = body as { scope?: string };
    const machineToken = entities.ClientCredentials;
    if (machineToken && !params?.scope) return;
    // The library repeats whatever a machine with no API asked for, though its token opens nothing.
    if (!response.scope || (machineToken && !machineToken.resourceServer)) response.scope = "";
  });
}

/**
 * Many apps repeat their first request's scope at each refresh. What was left out of the sign-in without an error is
 * left out again, where the library would refuse the refresh for asking for more than it has.
 */
export function dropScopesLeftOut(
  ctx: KoaContextWithOIDC,
  model: AccessModel,
  client: Client,
  token: { scope?: unknown; resource?: unknown },
): void {
  const { params } = ctx.oidc;
  if (!params?.scope) return;
  const held = splitScope(token.scope);
  const audiences = [token.resource ?? []].flat();
  const isOpen = (scope: string): boolean => {
    if (!allowsScope(client, scope)) return false;
    if (isIdentityScope(scope)) return true;
    return client.firstParty
      ? audiences.length > 0
      : audiences.includes(model.apiByPermission.get(scope)?.audience ?? "");
  };
  const asked = splitScope(params.scope).filter(
    (scope) => held.includes(scope) || !ONCE_IGNORED_SCOPES.includes(scope),
  );
  params.scope = asked.join(" ") || undefined;
  keepScopes(ctx, client, (scope) => held.includes(scope) || isOpen(scope));
}

/** To be kept with a grant, since a scope that is closed at sign-in may be declared or allowed later. */
export function findScopesLeftOut(ctx: KoaContextWithOIDC | undefined, grant: AdapterPayload): string[] | undefined {
  const { openid, resources } = grant as { openid?: { scope?: string }; resources?: Record<string, string> };
  const granted = [openid?.scope, ...Object.values(resources ?? {})].flatMap(splitScope);
  const leftOut = splitScope(ctx?.oidc.params?.scope).filter((scope) => !granted.includes(scope));
  return leftOut.length > 0 ? leftOut : undefined;
}

/** For what `findScopesLeftOut` found. The library loads a refresh token's grant before it compares the scopes. */
export function dropScopesOnceClosed(ctx: KoaContextWithOIDC, client: Client, leftOut: unknown): void {
  if (ctx.oidc.params?.grant_type === "refresh_token" && Array.isArray(leftOut))
    keepScopes(ctx, client, (scope) => !leftOut.includes(scope));
}

function keepScopes(
  { oidc: { params } }: KoaContextWithOIDC,
  client: Client,
  isKept: (scope: string) => boolean,
): void {
  if (!params?.scope) return;
  const kept = splitScope(params.scope).filter(isKept);
  if (kept.length > 0) params.scope = kept.join(" ");
  // With no scope at all, the request would be for everything. So it stays as it is and is refused, unless the client
  // is one that gets refresh tokens without naming their scope.
  else if (client.selfRegistered) params.scope = "offline_access";
}
