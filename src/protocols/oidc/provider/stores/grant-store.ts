import Provider, { type AdapterPayload, errors } from "oidc-provider";
import { findGrant, insertGrant, revokeGrant } from "../../../../apps/grants/grants.ts";
import type { Catalog } from "../../../../catalog/catalog.ts";
import { recordAudit, userTarget } from "../../../../platform/audit/audit-log.ts";
import type { Database } from "../../../../platform/database/database.ts";
import { originOf } from "../../../../platform/http/client-address.ts";
import { allowsScope } from "../../authorization/allowed-scopes.ts";
import { claimsOfScopes, claimsRequestOf } from "../../authorization/claims-request.ts";
import { splitScope } from "../../authorization/scopes.ts";
import { DEVICE_GRANT } from "../../clients/client-metadata.ts";
import { dropScopesOnceClosed, findScopesLeftOut } from "../hooks/granted-scope.ts";
import type { Store } from "./store.ts";

/** At the token endpoint, the library destroys a grant only when a code or a refresh token is used again. */
const REVOCATION_ACTIONS: Record<string, string> = {
  authorization_code: "authorization_code.reused",
  [DEVICE_GRANT]: "device_code.reused",
  refresh_token: "refresh_token.reused",
};

export function createGrantStore(db: Database, catalog: Catalog): Store {
  /** ID tokens, userinfo and opaque tokens take their scopes from the grant, which may be older than the client's limit. */
  const withinAllowedScopes = (payload: AdapterPayload): AdapterPayload => {
    const client = catalog.current().clients.get(payload.clientId ?? "");
    const scopes = identityScopesOf(payload).filter((scope) => !client || allowsScope(client, scope));
    // `claims` are those that the `claims` parameter can bring.
    return { ...payload, openid: { scope: scopes.join(" "), claims: claimsOfScopes(scopes) } };
  };
  return {
    async upsert(id, payload, ttlSeconds = 0) {
      const sessionId = Provider.ctx?.oidc.session?.uid ?? "";
      const offline = identityScopesOf(payload).includes("offline_access");
      const saved = await insertGrant(db, {
        id,
        clientId: payload.clientId ?? "",
        sessionId,
        offline,
        payload: {
          ...payload,
          userinfoClaims: claimsRequestOf(Provider.ctx?.oidc.params).userinfo,
          scopesLeftOut: findScopesLeftOut(Provider.ctx, payload),
        },
        ttlSeconds,
      });
      if (!saved) throw new errors.LoginRequired("the browser session has ended");
    },
    async find(id) {
      const grant = await findGrant(db, id);
      // A JWT does not carry what the `claims` parameter asked of userinfo.
      const presented = Provider.ctx?.oidc.route === "userinfo" && Provider.ctx.oidc.entities.AccessToken;
      if (presented) Object.assign(presented, { claims: { userinfo: grant?.payload.userinfoClaims } });
      const client = catalog.current().clients.get(String(grant?.payload.clientId));
      if (client && Provider.ctx) dropScopesOnceClosed(Provider.ctx, client, grant?.payload.scopesLeftOut);
      // Each new token extends the row, so the expiry in the payload is out of date.
      return grant && { ...withinAllowedScopes(grant.payload), exp: Math.ceil(grant.expiresAt.getTime() / 1000) };
    },
    destroy(id) {
      const ctx = Provider.ctx;
      return db.transaction().execute(async (transaction) => {
        const revoked = await revokeGrant(transaction, id);
        if (!revoked || !ctx) return;
        await recordAudit(transaction, {
          action: REVOCATION_ACTIONS[String(ctx.oidc.params?.grant_type)] ?? "refresh_token.revoked",
          actor: { type: "client", id: revoked.clientId, ...originOf(ctx) },
          target: userTarget(revoked.userId),
          clientId: revoked.clientId,
        });
      });
    },
  };
}

function identityScopesOf({ openid }: AdapterPayload): string[] {
  return splitScope((openid as { scope?: string } | undefined)?.scope);
}
