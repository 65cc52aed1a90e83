import type { Context } from "koa";
import { LRUCache } from "lru-cache";
import { findApiKey, isApiKey } from "../../../access/api-keys/api-keys.ts";
import { countApiKeyUse, verifyApiKey } from "../../../access/api-keys/key-use.ts";
import { acceptsToken } from "../../../access/apps/app-access.ts";
import { decide } from "../../../access/decide.ts";
import { covers } from "../../../access/model/permission-names.ts";
import type { Principal } from "../../../access/principals.ts";
import { findCredentialPrincipal } from "../../../access/single-factor.ts";
import { findGrant } from "../../../apps/grants/grants.ts";
import { isJwtRevoked } from "../../../apps/grants/tokens.ts";
import { followKeys, type GetKeySet } from "../../../apps/signing-keys/key-set.ts";
import type { Catalog, Snapshot } from "../../../catalog/catalog.ts";
import type { Database } from "../../../platform/database/database.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import type { ClientCertificates } from "../../../platform/http/client-certificate.ts";
import type { Counters } from "../../../platform/short-lived/counters.ts";
import { percentEncode } from "../../../platform/validation/plain-text.ts";
import { apisOfClient } from "../authorization/resource-servers.ts";
import { type BoundToken, bindingHolds, boundTokenOf, isAheadOf } from "../tokens/credential-binding.ts";
import {
  type AccessTokenClaims,
  assuranceOf,
  findPermissionCeiling,
  type VerifyAccessToken,
} from "../tokens/jwt-access-tokens.ts";
import { CLIENT_ALGORITHMS, createPossessionCheck, type Presented } from "./proof-of-possession.ts";

/** Whoever has presented a bearer token or an API key to one of the server's own APIs. */
export interface Caller {
  principal: Principal;
  usesApiKey: boolean;
  /** Whether whoever got the token or key had given a second factor, or had none to give, as a machine has not. */
  secondFactor: boolean;
  /** A key has none. */
  claims: AccessTokenClaims | undefined;
  organization: string | undefined;
  /** The one API for which an imported key is good. */
  keyApi?: string | null;
  /** Whether the token or key names a permission. */
  names(permission: string): boolean;
  /** Whether the token or key names a permission, and its subject holds it now. */
  holds(permission: string): boolean;
  /** The client's credential that got the token. */
  clientCredentialId?: string | undefined;
  /** Asks again, past every cache, for a request that must not act on an answer which is a moment old. */
  isStillValid(transaction: Database, snapshot: Snapshot): Promise<boolean>;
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

interface KnownToken {
  claims: AccessTokenClaims;
  bound: BoundToken;
  checkedAt: object;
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
  // `revisions` tells by handing out a new object.
  const getRemembered = followKeys(getKeySet, () => new LRUCache<string, KnownToken>({ max: MAX_REMEMBERED_TOKENS }));
  const revisions = catalog.cacheBySubject({
    maxBytes: CHECKED_TOKENS_BYTES,
    bytesOf: () => 200,
    load: async (ids) => ids.map(() => ({})),
  });

  const findUnrevoked = async (token: string): Promise<KnownToken | undefined> => {
    const remembered = getRemembered();
    const known = remembered.get(token);
    const claims = known?.claims ?? (await verifyAccessToken(token));
    if (!claims || claims.exp * 1000 <= Date.now()) return undefined;
    const revision = await revisions.get(claims.sub);
    if (known?.checkedAt === revision) return known;
    if (await isRevoked(db, claims)) return undefined;
    const checked = { claims, bound: boundTokenOf(claims), checkedAt: revision };
    remembered.set(token, checked);
    return checked;
  };

  const callerOf = (
    principal: Principal,
    ceiling: readonly string[] | undefined,
    organization: string | undefined,
    claims?: AccessTokenClaims,
  ): Omit<Caller, "isStillValid" | "secondFactor"> => {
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
    return {
      ...callerOf(principal, key.permissions, key.organizationId ?? undefined),
      keyApi: key.api,
      secondFactor: key.secondFactor,
      isStillValid: async (transaction) => (await findApiKey(transaction, secret)) !== undefined,
    };
  };

  const findTokenCaller = async (token: string, audience: string): Promise<Caller | undefined> => {
    const known = await findUnrevoked(token);
    if (known?.claims.aud !== audience) return undefined;
    const { claims, bound } = known;
    // Only a token that would be refused costs a query, and only until this process has caught up.
    if (!bindingHolds(catalog.current(), bound) && isAheadOf(catalog, bound)) await catalog.refresh();
    const subject = await catalog.findSubject(claims.grant_id ? "user" : "client", claims.sub);
    const snapshot = catalog.current();
    const hasApi = apisOfClient(snapshot, claims.client_id).some((api) => api.audience === audience);
    const principal = subject && findCredentialPrincipal(snapshot, subject, assuranceOf(claims));
    if (!principal || !hasApi || !bindingHolds(snapshot, bound)) return undefined;
    const mayUseApp = (rules: Snapshot): boolean =>
      acceptsToken(rules, rules.clients.get(claims.client_id), subject, assuranceOf(claims));
    if (!mayUseApp(snapshot)) return undefined;
    return Object.assign(callerOf(principal, findPermissionCeiling(claims), claims.org_id, claims), {
      secondFactor: assuranceOf(claims).secondFactor,
      clientCredentialId: bound.binding?.credentialId,
      isStillValid: async (transaction: Database, latest: Snapshot) =>
        bindingHolds(latest, bound) && mayUseApp(latest) && !(await isRevoked(transaction, claims)),
    });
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

async function isRevoked(db: Database, { jti, grant_id: grantId }: AccessTokenClaims): Promise<boolean> {
  return (await isJwtRevoked(db, jti)) || (grantId !== undefined && !(await findGrant(db, grantId)));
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
