import Provider, { type AdapterPayload, errors, type KoaContextWithOIDC } from "oidc-provider";
import { isApiKey } from "../../../../access/api-keys/api-keys.ts";
import { lifetimeOf } from "../../../../apps/clients/client-lifetimes.ts";
import {
  consumeToken,
  deleteGrantTokens,
  deleteToken,
  findToken,
  insertToken,
  isJwtRevoked,
  revokeJwt,
  type TokenKind,
} from "../../../../apps/grants/tokens.ts";
import type { Database } from "../../../../platform/database/database.ts";
import { findSignIn } from "../../authorization/resource-servers.ts";
import {
  type BoundToken,
  bindingHolds,
  boundTokenOf,
  type CredentialBinding,
} from "../../tokens/credential-binding.ts";
import { findJwt, type VerifyAccessToken } from "../../tokens/jwt-access-tokens.ts";
import { grantSeconds } from "../../tokens/lifetimes.ts";
import { type BindingDependencies, getCredentialBinding } from "../../tokens/presented-credential.ts";
import { dropScopesLeftOut } from "../hooks/granted-scope.ts";
import type { Store } from "./store.ts";

interface Dependencies extends BindingDependencies {
  db: Database;
  verifyAccessToken: VerifyAccessToken;
}

const LATE_COMMIT_SECONDS = 5;

export function createTokenStores(dependencies: Dependencies): Record<TokenKind, Store> {
  return {
    AuthorizationCode: opaqueTokenStore(dependencies, "AuthorizationCode"),
    // Used up by the statement that saves its successor.
    RefreshToken: { ...opaqueTokenStore(dependencies, "RefreshToken"), consume: async () => {} },
    AccessToken: accessTokenStore(dependencies, "AccessToken"),
    ClientCredentials: accessTokenStore(dependencies, "ClientCredentials"),
  };
}

function opaqueTokenStore({ db, catalog }: Dependencies, kind: TokenKind): Required<Omit<Store, `findBy${string}`>> {
  const graceSeconds = (usedSecondsAgo = Infinity): number => {
    if (kind !== "RefreshToken" || Provider.ctx?.oidc.route !== "token") return 0;
    const { settings, clients } = catalog.current();
    const seconds = lifetimeOf(settings, clients.get(Provider.ctx.oidc.client?.clientId ?? ""), "refresh_grace");
    // An outage may have cut off the answer to a commit, and the app could not try again while it lasted. A token that
    // was used well into the outage was used at a replica which had none.
    const outage = catalog.findRecentOutage(seconds);
    return outage && usedSecondsAgo >= outage.beganSecondsAgo - LATE_COMMIT_SECONDS
      ? seconds + outage.seconds
      : seconds;
  };
  return {
    // The library's `jti` is the token itself, so it stays out of the row.
    async upsert(value, { jti: _, ...payload }, ttlSeconds = 0) {
      const rotated = kind === "RefreshToken" ? Provider.ctx?.oidc.entities.RotatedRefreshToken : undefined;
      const { grantId, accountId: userId, clientId = "" } = payload;
      const grantTtlSeconds = grantSeconds(catalog.current(), clientId, ttlSeconds);
      const token = { value, kind, grantId, userId, clientId, payload, ttlSeconds, grantTtlSeconds };
      const predecessor = rotated && { value: rotated.jti, graceSeconds: graceSeconds() };
      // A statement that stalls past its timeout would still commit by itself, and the client's retry would then look
      // like theft. A transaction that is given up rolls back.
      const saved = await (predecessor
        ? db.transaction().execute((transaction) => insertToken(transaction, token, predecessor))
        : insertToken(db, token));
      if (!saved) throw new errors.InvalidGrant("refresh token already used");
    },
    async find(value) {
      if (findJwt(value) || isApiKey(value)) return undefined;
      const token = await findToken(db, kind, value);
      if (!token) return undefined;
      const { ctx } = Provider;
      const client = kind === "RefreshToken" && catalog.current().clients.get(String(token.payload.clientId));
      if (client && ctx?.oidc.route === "token") dropScopesLeftOut(ctx, catalog.current().model, client, token.payload);
      const consumed = token.usedSecondsAgo !== null && token.usedSecondsAgo >= graceSeconds(token.usedSecondsAgo);
      return { ...token.payload, jti: value, consumed };
    },
    // The library checks, then consumes. Of two requests that both passed its check, one must fail here.
    async consume(value) {
      if (!(await consumeToken(db, value))) throw new errors.InvalidGrant("code already used");
    },
    destroy: (value) => deleteToken(db, value),
    async revokeByGrantId(grantId) {
      // Revoking one access token leaves the rest of its refresh token family alone.
      const oidc = Provider.ctx?.oidc;
      if (!(oidc?.route === "revocation" && oidc.entities.AccessToken)) await deleteGrantTokens(db, kind, grantId);
    },
  };
}

/** Adds JWTs, which are stored nowhere: a valid one is presented to the library as if it had been. */
function accessTokenStore(dependencies: Dependencies, kind: "AccessToken" | "ClientCredentials"): Store {
  const { db, catalog, verifyAccessToken } = dependencies;
  const opaque = opaqueTokenStore(dependencies, kind);
  const stands = async (token: BoundToken): Promise<boolean> => {
    // A client that has left the config file may come back, so a revocation is recorded whatever its binding says.
    if (Provider.ctx?.oidc.route === "revocation") return true;
    // These routes read the database anyway, so they need not answer from a copy that is a moment old.
    const { version } = await db.selectFrom("catalogVersion").select("version").executeTakeFirstOrThrow();
    if (version !== catalog.current().version) await catalog.refresh();
    return bindingHolds(catalog.current(), token);
  };
  return {
    ...opaque,
    async upsert(value, payload, ttlSeconds) {
      const ctx = Provider.ctx as KoaContextWithOIDC;
      // The binding is stored under the key `tie`.
      const more = { tie: await getCredentialBinding(dependencies, ctx), extra: { acr: findSignIn(ctx)?.acr } };
      // A machine's token is opaque only where it has no API, so it is good for no scope.
      const scope = kind === "ClientCredentials" ? undefined : payload.scope;
      await opaque.upsert(value, { ...payload, ...more, scope }, ttlSeconds);
    },
    async find(value): Promise<AdapterPayload | undefined> {
      const jwt = findJwt(value);
      if (!jwt) {
        const stored = await opaque.find(value);
        if (!stored) return undefined;
        const { clientId = "", iat = 0, tie } = stored;
        return (await stands({ clientId, iat, binding: tie as CredentialBinding | undefined })) ? stored : undefined;
      }
      const claims = await verifyAccessToken(jwt);
      if (!claims) return undefined;
      const { jti, iat, exp, aud, scope, sid, sub, client_id: clientId, grant_id: grantId } = claims;
      // The library serves userinfo only to tokens without an audience. There, a machine's token is found too, to be
      // refused for its scope.
      const atUserinfo = Provider.ctx?.oidc.route === "userinfo";
      const isOfKind = atUserinfo || (grantId === undefined) === (kind === "ClientCredentials");
      if (!isOfKind || (await isJwtRevoked(db, jti)) || !(await stands(boundTokenOf(claims)))) return undefined;
      const payload = {
        jti,
        iat,
        exp,
        scope,
        sid,
        clientId,
        grantId,
        accountId: sub,
        ...claims.cnf,
        extra: { ...claims },
      };
      return atUserinfo ? payload : { ...payload, aud };
    },
    destroy(id) {
      const token = Provider.ctx?.oidc.entities[kind];
      return token?.aud && token.exp
        ? revokeJwt(db, id, String(token.extra?.sub), new Date(token.exp * 1000))
        : opaque.destroy(id);
    },
  };
}
