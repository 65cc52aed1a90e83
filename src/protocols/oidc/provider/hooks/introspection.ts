import type { AccessToken, ClientCredentials, KoaContextWithOIDC, RefreshToken } from "oidc-provider";
import type { Logger } from "pino";
import { acceptsToken } from "../../../../access/apps/app-access.ts";
import { type Entitlements, entitlementsOf } from "../../../../access/entitlements.ts";
import type { AccessModel, Api } from "../../../../access/model/access-model.ts";
import { covers } from "../../../../access/model/permission-names.ts";
import type { Principal } from "../../../../access/principals.ts";
import { findCredentialPrincipal, findProvenSubject } from "../../../../access/single-factor.ts";
import type { Subject } from "../../../../access/subjects.ts";
import { findUserSubject } from "../../../../access/subjects.ts";
import type { Catalog } from "../../../../catalog/catalog.ts";
import type { Database } from "../../../../platform/database/database.ts";
import type { JsonObject } from "../../../../platform/database/tables.ts";
import { findGrantedOrganization } from "../../authorization/organization-choice.ts";
import { apisCheckedBy, apisOfClient } from "../../authorization/resource-servers.ts";
import { splitScope } from "../../authorization/scopes.ts";
import { entitlementClaims, scopeWithin } from "../../tokens/access-token-claims.ts";
import { accessTokenCustomClaims, createClaimFailureLog } from "../../tokens/custom-claims.ts";
import {
  type AccessTokenClaims,
  assuranceOf,
  assuranceOfStored,
  findPermissionCeiling,
} from "../../tokens/jwt-access-tokens.ts";

type Token = AccessToken | ClientCredentials | RefreshToken;
type Caller = { clientId: string };

/**
 * Says whether a token is active for this caller, and brings its lists up to date. A caller learns of its own
 * tokens and, if it has authenticated, of tokens for its APIs.
 */
export function createIntrospectionPolicy({
  db,
  catalog,
  log,
}: {
  db: Database;
  catalog: Catalog;
  log: Logger;
}): (ctx: KoaContextWithOIDC, caller: Caller, token: Token) => Promise<boolean> {
  const logFailures = createClaimFailureLog(log);
  return async (ctx, caller, token) => {
    const snapshot = catalog.current();
    const own = token.clientId === caller.clientId;
    const subject =
      token.kind === "ClientCredentials"
        ? snapshot.clientSubjects.get(token.clientId ?? "")
        : await findUserSubject(db, token.accountId);
    if (!subject || subject.disabled) return false;
    const client = snapshot.clients.get(token.clientId ?? "");
    const extra: JsonObject | undefined = token.kind === "RefreshToken" ? { acr: token.acr } : token.extra;
    const organization = (extra?.org_id as string | undefined) ?? findGrantedOrganization(ctx);
    const { secondFactor } = assuranceOfStored({ extra });
    if (!client || !acceptsToken(snapshot, client, subject, { secondFactor, organization })) return false;
    if (token.kind === "RefreshToken") return own;
    const customClaimsOf = (proven: Subject): JsonObject => {
      const custom = accessTokenCustomClaims(snapshot.model, client, proven, organization, splitScope(token.scope));
      logFailures(client, custom.failures);
      return custom.claims;
    };
    if (token.aud === undefined) {
      const proven = own ? findProvenSubject(snapshot, subject, { secondFactor }) : undefined;
      Object.assign(token, { extra: proven && customClaimsOf(proven) });
      return proven !== undefined;
    }

    const api = apisOfClient(snapshot, token.clientId ?? "").find(({ audience }) => audience === token.aud);
    if (!api) return false;
    if (!own && !apisCheckedBy(snapshot, caller.clientId).includes(api)) return false;
    const claims = token.extra as unknown as AccessTokenClaims;
    const principal = findCredentialPrincipal(snapshot, subject, assuranceOf(claims));
    if (!principal) return false;
    const held = stillHeld(snapshot.model, principal, api, claims);
    const { sub, auth_time, acr, amr, org_id } = claims;
    Object.assign(token, {
      scope: scopeWithin(splitScope(claims.scope), held),
      extra: { ...customClaimsOf(principal.subject), sub, auth_time, acr, amr, org_id, ...entitlementClaims(held) },
    });
    return true;
  };
}

/** What the token was issued with, less what the subject has lost since. */
function stillHeld(model: AccessModel, principal: Principal, api: Api, claims: AccessTokenClaims): Entitlements {
  const within = claims.permissions_within;
  const among = within
    ? api.permissions.filter((name) => within.some((pattern) => covers(pattern, name)))
    : findPermissionCeiling(claims);
  const held = entitlementsOf(model, principal, api, among);
  return claims.permissions_overflow
    ? held
    : { ...held, roles: held.roles.filter((role) => claims.roles?.includes(role)) };
}
