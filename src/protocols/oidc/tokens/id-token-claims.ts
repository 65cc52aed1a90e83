import { type Account, errors, type FindAccount, type KoaContextWithOIDC } from "oidc-provider";
import type { Logger } from "pino";
import { acceptsToken, appPrincipalOf, decideAppAccess } from "../../../access/apps/app-access.ts";
import { type ClaimFailure, evaluateClaims } from "../../../access/apps/app-claims.ts";
import { scopeOfClaim } from "../../../access/apps/standard-claims.ts";
import type { AccessModel } from "../../../access/model/access-model.ts";
import { groupNamesOf, organizationsOf, principalOf, roleNamesOf } from "../../../access/principals.ts";
import { findProvenSubject } from "../../../access/single-factor.ts";
import { findUserSubject, type UserSubject } from "../../../access/subjects.ts";
import type { Client } from "../../../apps/clients/clients.ts";
import type { Catalog } from "../../../catalog/catalog.ts";
import { acrOf, signInRequirementsOf } from "../../../credentials/assurance.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import type { Counters } from "../../../platform/short-lived/counters.ts";
import { auditRefusal, NO_ACCESS } from "../authorization/access-refusals.ts";
import { allowsScope } from "../authorization/allowed-scopes.ts";
import { chooseOrganization, findGrantedOrganization } from "../authorization/organization-choice.ts";
import { SCOPE_CLAIMS, splitScope } from "../authorization/scopes.ts";
import { CUSTOM_CLAIMS, createClaimFailureLog } from "./custom-claims.ts";
import { withoutEmptyClaims } from "./empty-claims.ts";
import { assuranceOfStored } from "./jwt-access-tokens.ts";
import { profileClaimsOf } from "./profile-claims.ts";

interface Dependencies {
  db: Database;
  catalog: Catalog;
  counters: Counters;
  log: Logger;
}

export interface IdentityClaims {
  /** Those of `SCOPE_CLAIMS`, of which the library keeps what the granted scopes allow. */
  standard: JsonObject;
  /** The client's own, which are all sent. */
  custom: JsonObject;
  failures: ClaimFailure[];
}

/** Reads the user and their assignments anew for each request. To the library, a disabled user does not exist. */
export function createFindAccount(dependencies: Dependencies): FindAccount {
  const { db, catalog, log } = dependencies;
  const logFailures = createClaimFailureLog(log);
  return async (ctx, id, token): Promise<Account | undefined> => {
    const whole = await findUserSubject(db, id);
    const subject =
      whole && token?.kind === "AccessToken"
        ? findProvenSubject(catalog.current(), whole, assuranceOfStored(token))
        : whole;
    if (!whole || !subject || subject.disabled) return undefined;
    const snapshot = catalog.current();
    const client = snapshot.clients.get(token?.clientId ?? "");
    if (token?.kind === "RefreshToken" && client && !allowsScope(client, "offline_access")) return undefined;
    let chosen: string | undefined;
    if (token?.kind === "RefreshToken" || token?.kind === "AuthorizationCode" || token?.kind === "DeviceCode") {
      // Else a user who is given a role that demands a second factor would get its permissions at the next refresh.
      const demands = signInRequirementsOf(snapshot, subject, client);
      if (demands.secondFactor && acrOf(token.amr ?? []) !== "mfa") return undefined;
      if (demands.verifiedEmail && !subject.user.emailVerified) return undefined;
      // Here, so that a refusal comes before the refresh token is used up.
      chosen = chooseOrganization(ctx, client, subject);
      const decision = client && decideAppAccess(snapshot, client, subject, { organization: chosen });
      if (client && decision?.allowed === false) {
        await auditRefusal(dependencies, ctx, { userId: id, clientId: client.id, decision, at: "token" });
        throw new errors.InvalidGrant(NO_ACCESS);
      }
    }
    return {
      accountId: id,
      subject,
      claims(use, scope, named) {
        const organization = chosen ?? findGrantedOrganization(ctx);
        // Only here has userinfo read the grant, which names the organization.
        const proof = token?.kind === "AccessToken" && { ...assuranceOfStored(token), organization };
        if (proof && !acceptsToken(snapshot, client, whole, proof)) throw new errors.InvalidToken(NO_ACCESS);
        if (!client) return { sub: id };
        const destination = use === "userinfo" ? use : "id_token";
        const request = { organization, destination, scopes: splitScope(scope), named: Object.keys(named) } as const;
        const { standard, custom, failures } = identityClaimsOf(snapshot.model, client, subject, request);
        logFailures(client, failures);
        return { ...standard, sub: id, [CUSTOM_CLAIMS]: custom };
      },
    };
  };
}

export function findSignedInSubject(ctx: KoaContextWithOIDC): UserSubject | undefined {
  return ctx.oidc.account?.subject as UserSubject | undefined;
}

/** What an ID token or userinfo says of a user, for real tokens and for the preview alike. */
export function identityClaimsOf(
  model: AccessModel,
  client: Client,
  subject: UserSubject,
  request: {
    organization: string | undefined;
    destination: "id_token" | "userinfo";
    scopes: readonly string[];
    /** Those that the `claims` parameter asks for, and the grant covers. */
    named?: readonly string[];
  },
): IdentityClaims {
  const { user } = subject;
  // At userinfo, a token may be older than the client's refusal of organizations.
  const organization =
    client.organizations === false ? undefined : organizationsOf(subject).find((id) => id === request.organization);
  const seen = appPrincipalOf(model, client, subject, organization);
  const standard: JsonObject = {
    sub: user.id,
    ...withoutEmptyClaims({ org_id: organization, ...profileClaimsOf(user) }),
    // Sent even when empty, since apps read a missing list as "no change".
    roles: roleNamesOf(principalOf(model, subject, organization)),
    groups: [...roleNamesOf(seen), ...groupNamesOf(seen)].sort(),
  };
  const custom: JsonObject = {};
  const { values, failures } = evaluateClaims(client, seen, request.destination);
  for (const [name, value] of values) {
    const scope = scopeOfClaim(name);
    const isAsked = scope === undefined || request.scopes.includes(scope) || request.named?.includes(name);
    if (Object.values(SCOPE_CLAIMS).some((names: readonly string[]) => names.includes(name))) standard[name] = value;
    else if (value !== undefined && isAsked) custom[name] = value;
  }
  // What was verified is the account's own address or number, and not what an expression has put in its place.
  for (const [name, own] of [
    ["email", user.email],
    ["phone_number", user.phoneNumber],
  ] as const) {
    if (standard[name] === undefined) standard[`${name}_verified`] = undefined;
    else if (standard[name] !== own) standard[`${name}_verified`] = false;
  }
  return { standard, custom, failures };
}
