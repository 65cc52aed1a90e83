import type { ConnectedApp } from "../../apps/grants/consents.ts";
import type { Snapshot } from "../../catalog/catalog.ts";
import { isIdentityScope } from "../../protocols/oidc/authorization/scopes.ts";
import { consentLinesOf, OTHER_DETAILS } from "../sign-in/steps/consent-lines.ts";

export interface DescribedConsent {
  organization: ConnectedApp["consents"][number]["organization"];
  /** Each has a text under `consent.scope.` in the catalogue. */
  identityScopes: string[];
  permissions: string[];
  /** Those of both lists that the user can take back by themselves. */
  removable: string[];
}

export function describeConsents({ clients }: Snapshot, { clientId, consents }: ConnectedApp): DescribedConsent[] {
  // A client that has become a first party since is no longer held to its consent.
  const isAsked = !clients.get(clientId)?.firstParty;
  return consents.map(({ organization, scopes, audiences }) => {
    // Every token says who the user is, and one for an API carries their roles, whether or not a scope asked for them.
    const hasApi = audiences.length > 0;
    const fixed = ["openid", OTHER_DETAILS, ...(hasApi ? ["roles"] : [])];
    const identityScopes = consentLinesOf(clients.get(clientId), scopes, hasApi);
    const permissions = scopes.filter((scope) => !isIdentityScope(scope));
    const removable = isAsked ? [...identityScopes, ...permissions].filter((scope) => !fixed.includes(scope)) : [];
    return { organization, identityScopes, permissions, removable };
  });
}

/** The scopes behind what a user chose to remove. The line for `groups` stands for `roles` too. */
export function scopesToRemove({ removable }: DescribedConsent, chosen: string[]): string[] {
  return removable
    .map((line) => (line === "groups" ? ["roles", "groups"] : [line]))
    .filter((scopes) => scopes.some((scope) => chosen.includes(scope)))
    .flat();
}
