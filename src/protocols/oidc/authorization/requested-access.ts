import type { Client } from "../../../apps/clients/clients.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { allowsScope } from "./allowed-scopes.ts";
import { claimsRequestOf, scopesBehindClaims } from "./claims-request.ts";
import { isIdentityScope, namesPermission, splitScope } from "./scopes.ts";

export interface RequestedAccess {
  scopes: string[];
  audiences: string[];
  /** None, or the one that the request named. */
  organizations: string[];
}

/**
 * What an authorization request asks for: what the consent page shows, what is remembered, and what is granted.
 * A third party's undeclared names are dropped, so that one which is declared later was not agreed to unseen.
 */
export function requestedAccess({ model }: Snapshot, client: Client, params: JsonObject): RequestedAccess {
  const audiences = [params.resource ?? []].flat().map(String);
  const isDeclared = (scope: string): boolean => audiences.includes(model.apiByPermission.get(scope)?.audience ?? "");
  // A token's `scope` stays within the `scope` parameter, so these others give only the claims that were named.
  const asked = new Set([...splitScope(params.scope), ...scopesBehindClaims(claimsRequestOf(params))]);
  const scopes = [...asked].filter((scope) => {
    if (isIdentityScope(scope)) return allowsScope(client, scope);
    // A first party's names all stay, to be narrowed at issue: with none left, it would get more than it asked for.
    return namesPermission(scope) && (client.firstParty || (isDeclared(scope) && allowsScope(client, scope)));
  });
  return { scopes, audiences, organizations: params.organization ? [String(params.organization)] : [] };
}
