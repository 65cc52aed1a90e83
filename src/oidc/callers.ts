import type { Context } from "koa";
import { LRUCache } from "lru-cache";
import { isApiKey } from "../api-keys/api-keys.ts";
import { countApiKeyUse, verifyApiKey } from "../api-keys/key-use.ts";
import { decide } from "../authorization/decide.ts";
import { covers } from "../authorization/permission-names.ts";
import { organizationsOf, type Principal, principalOf } from "../authorization/principals.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { findGrant } from "../grants/grants.ts";
import { isJwtRevoked } from "../grants/tokens.ts";
import type { Database } from "../platform/database.ts";
import { GatehouseError } from "../platform/gatehouse-error.ts";
import { percentEncode } from "../platform/plain-text.ts";
import type { Counters } from "../platform/short-lived/counters.ts";
import { followKeys, type GetKeySet } from "../signing-keys/key-set.ts";
import type { ClientCertificates } from "../web/client-certificate.ts";
import { type AccessTokenClaims, findPermissionCeiling, type VerifyAccessToken } from "./jwt-access-tokens.ts";
import { CLIENT_ALGORITHMS, createPossessionCheck, type Presented } from "./possession.ts";
import { apisOfClient } from "./resource-servers.ts";

/** Whoever has presented a bearer token or an API key to one of the server's own APIs. */
export interface Caller {
  principal: Principal;
  usesApiKey: boolean;
  /** A key has none. */
  claims: AccessTokenClaims | undefined;
  organization: string | undefined;
  /** The one API for which an imported key is good. */
  keyApi?: string | null;
  /** Whether the token or key names a permission. */
  names(permission: string): boolean;
  /** Whether the token or key names a permission, and its subject holds it now. */
  holds(permission: string): boolean;
}

/** Throws `unauthenticated`, or `limited` for a key that is over its limit. A DPoP proof is for this request, unless `findTarget` says otherwise. */
export type VerifyCaller = (ctx: Context, audience: string, findTarget?: Presented["findTarget"]) => Promise<Caller>;

interface Dependencies {
  db: Database;
  catalog: Catalog;
  counters: Counters;
  certificates: ClientCertificates;
  getKeySet: GetKeySet;
  verifyAccessToken: VerifyAccessToken;
}

const MAX_REMEMBERED_TOKENS = 2000;
const CHECKED_TOKENS_BYTES = 4_000_000;

export function createCallerVerifier({
  db,
  catalog,
  counters,
  certificates,
  getKeySet,
  verifyAccessToken,
}: Dependencies): VerifyCaller {
  const findPossessionProblem = createPossessionCheck(db, certificates);
  // A signature is checked once for each set of keys. Revocation is asked about again after each change to the token's subject, which
  // `marks` tells by handing out a new object.
  const getRemembered = followKeys(
    getKeySet,
    () => new LRUCache<string, { claims: AccessTokenClaims; checkedAt?: object }>({ max: MAX_REMEMBERED_TOKENS }),
  );
  const marks = catalog.cacheBySubject({
    maxBytes: CHECKED_TOKENS_BYTES,
    bytesOf: () => 200,
    load: async (ids) => ids.map(() => ({})),
  });

  const findLiveClaims = async (token: string): Promise<AccessTokenClaims | undefined> => {
    const remembered = getRemembered();
    const known = remembered.get(token);
    const claims = known?.claims ?? (await verifyAccessToken(token));
    if (!claims || claims.exp * 1000 <= Date.now()) return undefined;
    const mark = await marks.get(claims.sub);
    if (known?.checkedAt === mark) return claims;
    if ((await isJwtRevoked(db, claims.jti)) || (claims.grant_id && !(await findGrant(db, claims.grant_id))))
      return undefined;
    remembered.set(token, { claims, checkedAt: mark });
    return claims;
  };

  const callerOf = (
    principal: Principal,
    ceiling: readonly string[] | undefined,
    organization: string | undefined,
    claims?: AccessTokenClaims,
  ): Caller => {
    const names: Caller["names"] = (permission) => ceiling?.some((pattern) => covers(pattern, permission)) ?? true;
    const holds: Caller["holds"] = (permission) =>
      names(permission) && decide(catalog.current().model, principal, permission, {}).effect === "allow";
    return { principal, usesApiKey: !claims, claims, organization, names, holds };
  };

  const findKeyCaller = async (secret: string): Promise<Caller | undefined> => {
    const verified = await verifyApiKey(db, catalog.current(), secret);
    if (verified) await countApiKeyUse(db, counters, verified.key);
    if (!verified) return undefined;
    const { key, principal } = verified;
    return { ...callerOf(principal, key.permissions, key.organizationId ?? undefined), keyApi: key.api };
  };

  const findTokenCaller = async (token: string, audience: string): Promise<Caller | undefined> => {
    const claims = await findLiveClaims(token);
    if (claims?.aud !== audience) return undefined;
    const subject = await catalog.findSubject(claims.grant_id ? "user" : "client", claims.sub);
    const snapshot = catalog.current();
    if (
      !subject ||
      subject.disabled ||
      !apisOfClient(snapshot, claims.client_id).some((api) => api.audience === audience)
    )
      return undefined;
    if (claims.org_id !== undefined && !organizationsOf(subject).includes(claims.org_id)) return undefined;
    return callerOf(
      principalOf(snapshot.model, subject, claims.org_id),
      findPermissionCeiling(claims),
      claims.org_id,
      claims,
    );
  };

  return async (ctx, audience, findTarget = thisRequest) => {
    const { authorization = "", "x-api-key": keyHeader = "" } = ctx.req.headers;
    const named = /^(bearer|dpop) /i.exec(authorization)?.[0];
    const token = named ? authorization.slice(named.length).trim() : "";
    const scheme = named?.toLowerCase() === "dpop " ? "DPoP" : "Bearer";
    const key = String(keyHeader) || (scheme === "Bearer" && isApiKey(token) ? token : "");
    const caller = key ? await findKeyCaller(key) : token ? await findTokenCaller(token, audience) : undefined;
    const claims = caller?.claims;
    const isBound = claims && (claims.cnf !== undefined || scheme === "DPoP");
    const problem = isBound ? await findPossessionProblem(ctx, { token, scheme, claims, findTarget }) : undefined;
    if (caller && !problem) return caller;

    const challenge =
      scheme === "DPoP" || claims?.cnf?.jkt
        ? `DPoP realm="gatehouse", algs="${CLIENT_ALGORITHMS.join(" ")}"`
        : 'Bearer realm="gatehouse"';
    ctx.set("WWW-Authenticate", key || token ? `${challenge}, error="${problem ?? "invalid_token"}"` : challenge);
    throw new GatehouseError(
      "unauthenticated",
      problem
        ? "Present a bound token with its certificate or a fresh DPoP proof, and any other as a bearer token."
        : `Present a valid API key, or a bearer token for the audience ${audience}.`,
    );
  };
}

function thisRequest({ method, href }: Context): { method: string; url: string } {
  return { method, url: href };
}

export function requirePermission(ctx: Context, caller: Caller, permission: string): void {
  if (!caller.holds(permission)) throw refuseMissingPermission(ctx, permission);
}

export function refuseMissingPermission(ctx: Context, permission: string): GatehouseError {
  const scheme = /^dpop /i.test(ctx.get("authorization")) ? "DPoP" : "Bearer";
  ctx.set(
    "WWW-Authenticate",
    `${scheme} realm="gatehouse", error="insufficient_scope", scope="${percentEncode(permission)}"`,
  );
  return new GatehouseError("forbidden", `This needs the permission ${permission}.`);
}
