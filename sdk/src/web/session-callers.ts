import { decodeJwt } from "jose";
import type { Caller, Decide } from "../access/caller.ts";
import { createCaller } from "../access/create-caller.ts";
import type { Introspection } from "../connection/introspection.ts";
import { GatehouseError } from "../error.ts";
import type { Refresh } from "./refresh.ts";
import type { SessionUser } from "./session-user.ts";
import type { Session, Sessions } from "./sessions.ts";
import type { Site } from "./site.ts";

/** Refreshes the session where that is due or `force`d, and puts any change of its cookie in `headers`. */
export type FindSessionCaller = (request: Request, headers: Headers, force?: boolean) => Promise<Caller | undefined>;

interface Dependencies {
  clientId: string;
  site: Site;
  sessions: Sessions;
  refresh: Refresh;
  introspection: Introspection;
  decide: Decide;
  report(error: GatehouseError): void;
}

export function createSessionCallers(dependencies: Dependencies): FindSessionCaller {
  const { clientId, site, sessions, refresh, introspection, decide, report } = dependencies;

  const freshen = async (session: Session, force: boolean): Promise<Session | undefined> => {
    const isGood = (): boolean => Date.now() < session.expiresAt;
    if (!session.refreshToken) return isGood() ? session : undefined;
    if (!force && Date.now() < session.refreshAt) return session;
    try {
      return await refresh(session);
    } catch (error) {
      if (force || !isGood() || !(error instanceof GatehouseError)) throw error;
      report(error);
      return session;
    }
  };

  /** The tokens came straight from Gatehouse and have been sealed since, so they need no second check. */
  const toCaller = async ({ accessToken, idToken }: Session): Promise<Caller | undefined> => {
    const profile = decodeJwt(idToken);
    const { sub, roles, org_id, acr, amr, auth_time } = profile;
    // A client with no API gets an opaque token.
    const claims = accessToken.includes(".")
      ? await introspection.complete(accessToken, decodeJwt(accessToken))
      : { sub, roles, org_id, acr, amr, auth_time, client_id: clientId };
    return claims && createCaller({ via: "session", claims, profile, accessToken }, decide);
  };

  return async (request, headers, force = false) => {
    const found = await sessions.find(request);
    if (!found) return undefined;
    site.verifySameOrigin(request);
    const session = await freshen(found.session, force);
    if (session !== found.session || found.outdated) await sessions.setCookie(headers, session);
    return session && toCaller(session);
  };
}

export function toSessionUser({
  id,
  profile,
  claims,
  organization,
  roles,
  permissions,
  conditionalPermissions,
}: Caller): SessionUser {
  const given = (profile ?? {}) as Partial<SessionUser>;
  const { name, given_name, family_name, preferred_username, picture, locale, email, email_verified, phone_number } =
    given;
  const names = { name, given_name, family_name, preferred_username };
  const signIn = { org_id: organization, acr: claims.acr as string | undefined };
  const held = { roles, permissions, conditional_permissions: conditionalPermissions };
  return { sub: id, ...names, picture, locale, email, email_verified, phone_number, ...signIn, ...held };
}
