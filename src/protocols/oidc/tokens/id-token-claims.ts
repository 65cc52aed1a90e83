import type { Account, AccountClaims, FindAccount, KoaContextWithOIDC } from "oidc-provider";
import type { AccessModel } from "../../../access/model/access-model.ts";
import { groupNamesOf, organizationsOf, principalOf, roleNamesOf } from "../../../access/principals.ts";
import { findProvenSubject } from "../../../access/single-factor.ts";
import { findUserSubject, type UserSubject } from "../../../access/subjects.ts";
import type { Client } from "../../../apps/clients/clients.ts";
import type { Catalog } from "../../../catalog/catalog.ts";
import { acrOf, signInRequirementsOf } from "../../../credentials/assurance.ts";
import type { Database } from "../../../platform/database/database.ts";
import { allowsScope } from "../authorization/allowed-scopes.ts";
import { chooseOrganization, findGrantedOrganization } from "../authorization/organization-choice.ts";
import { withoutEmptyClaims } from "./empty-claims.ts";
import { assuranceOfStored } from "./jwt-access-tokens.ts";
import { profileClaimsOf } from "./profile-claims.ts";

/** Reads the user and their assignments anew for each request. To the library, a disabled user does not exist. */
export function createFindAccount(db: Database, catalog: Catalog): FindAccount {
  return async (ctx, id, token): Promise<Account | undefined> => {
    const whole = await findUserSubject(db, id);
    const subject =
      whole && token?.kind === "AccessToken"
        ? findProvenSubject(catalog.current(), whole, assuranceOfStored(token))
        : whole;
    if (!subject || subject.disabled) return undefined;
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
    }
    return {
      accountId: id,
      subject,
      claims: () => claimsOf(snapshot.model, client, subject, chosen ?? findGrantedOrganization(ctx)),
    };
  };
}

export function findSignedInSubject(ctx: KoaContextWithOIDC): UserSubject | undefined {
  return ctx.oidc.account?.subject as UserSubject | undefined;
}

/** The library keeps those that the granted scopes allow. */
function claimsOf(
  model: AccessModel,
  client: Client | undefined,
  subject: UserSubject,
  asked: string | undefined,
): AccountClaims {
  const { user } = subject;
  // At userinfo, a token may be older than the client's refusal of organizations.
  const organization =
    client?.organizations === false ? undefined : organizationsOf(subject).find((id) => id === asked);
  const roles = roleNamesOf(principalOf(model, subject, organization));
  // Software that reads `groups` seldom reads `org_id`, and would take a role in any organization for one of its own.
  const seen = principalOf(model, subject, client?.organizations ? organization : undefined);
  return {
    sub: user.id,
    ...withoutEmptyClaims({ org_id: organization, ...profileClaimsOf(user) }),
    // Sent even when empty, since apps read a missing list as "no change".
    roles,
    groups: [...roleNamesOf(seen), ...groupNamesOf(seen)].sort(),
  };
}
