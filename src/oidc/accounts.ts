import type { Account, AccountClaims, FindAccount, KoaContextWithOIDC } from "oidc-provider";
import { roleNamesOf } from "../authorization/decide.ts";
import { findUserSubject, type UserSubject } from "../authorization/subjects.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { acrOf, demandsOn } from "../credentials/assurance.ts";
import type { Database } from "../platform/database.ts";
import { withoutEmptyClaims } from "./empty-claims.ts";

/** Reads the user and their assignments anew for each request. To the library, a disabled user does not exist. */
export function createFindAccount(db: Database, catalog: Catalog): FindAccount {
  return async (_ctx, id, token): Promise<Account | undefined> => {
    const subject = await findUserSubject(db, id);
    if (!subject || subject.disabled) return undefined;
    if (token?.kind === "RefreshToken" || token?.kind === "AuthorizationCode") {
      // Else a user who is given a role that demands a second factor would get its permissions at the next refresh.
      const snapshot = catalog.current();
      const demands = demandsOn(snapshot, subject, snapshot.clients.get(token.clientId ?? ""));
      if (demands.secondFactor && acrOf(token.amr ?? []) !== "mfa") return undefined;
      if (demands.verifiedEmail && !subject.user.emailVerified) return undefined;
    }
    return { accountId: id, subject, claims: () => claimsOf(subject, roleNamesOf(catalog.current().model, subject)) };
  };
}

export function findSignedInSubject(ctx: KoaContextWithOIDC): UserSubject | undefined {
  return ctx.oidc.account?.subject as UserSubject | undefined;
}

/** The library keeps those that the granted scopes allow. */
function claimsOf({ user }: UserSubject, roles: string[]): AccountClaims {
  return {
    sub: user.id,
    ...withoutEmptyClaims({
      name: user.name,
      locale: user.locale,
      updated_at: Math.floor(user.updatedAt.getTime() / 1000),
      email: user.email,
      email_verified: user.emailVerified,
      roles,
      groups: roles,
    }),
  };
}
