import type Provider from "oidc-provider";
import type { KoaContextWithOIDC } from "oidc-provider";
import type { Client } from "../../../../apps/clients/clients.ts";
import { allowsScope } from "../../authorization/allowed-scopes.ts";
import { ONCE_IGNORED_SCOPES, splitScope } from "../../authorization/scopes.ts";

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
export function dropScopesLeftOut({ oidc: { params } }: KoaContextWithOIDC, client: Client, granted: unknown): void {
  if (!params?.scope) return;
  const held = splitScope(granted);
  const asked = splitScope(params.scope).filter(
    (scope) => held.includes(scope) || !ONCE_IGNORED_SCOPES.includes(scope),
  );
  const allowed = asked.filter((scope) => held.includes(scope) || allowsScope(client, scope));
  // With no scope at all, the request would be for everything.
  params.scope = (allowed.length > 0 ? allowed : asked).join(" ") || undefined;
}
