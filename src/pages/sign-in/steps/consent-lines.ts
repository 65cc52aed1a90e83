import { claimsExceedScopes } from "../../../access/apps/read-fields.ts";
import type { Client } from "../../../apps/clients/clients.ts";
import { isIdentityScope } from "../../../protocols/oidc/authorization/scopes.ts";

/** The line for custom claims, which belong to no scope. */
export const OTHER_DETAILS = "other_details";

/** What an app learns of a user. Each has a text under `consent.scope.` in the catalogue. */
export function consentLinesOf(client: Client | undefined, scopes: readonly string[], hasApi: boolean): string[] {
  // A token for an API carries the user's roles, whether or not a scope asked for them.
  const given = [...new Set([...scopes.filter(isIdentityScope), ...(hasApi ? ["roles"] : [])])];
  // The line for `groups` speaks of roles too.
  const lines = given.filter((scope) => scope !== "roles" || !given.includes("groups"));
  return client && claimsExceedScopes(client, given) ? [...lines, OTHER_DETAILS] : lines;
}
