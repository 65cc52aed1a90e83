import Provider, { errors } from "oidc-provider";
import { recordAudit, userTarget } from "../../audit/audit-log.ts";
import { findGrant, insertGrant, revokeGrant } from "../../grants/grants.ts";
import type { Database } from "../../platform/database.ts";
import { originOf } from "../../web/client-address.ts";
import { DEVICE_GRANT } from "../client-metadata.ts";
import { splitScope } from "../scopes.ts";
import type { Store } from "./store.ts";

/** At the token endpoint, the library destroys a grant only when a code or a refresh token is used again. */
const REVOCATION_ACTIONS: Record<string, string> = {
  authorization_code: "authorization_code.reused",
  [DEVICE_GRANT]: "device_code.reused",
  refresh_token: "refresh_token.reused",
};

export function createGrantStore(db: Database): Store {
  return {
    async upsert(id, payload, ttlSeconds = 0) {
      const sessionId = Provider.ctx?.oidc.session?.uid ?? "";
      const offline = splitScope((payload.openid as { scope?: string } | undefined)?.scope).includes("offline_access");
      const saved = await insertGrant(db, {
        id,
        clientId: payload.clientId ?? "",
        sessionId,
        offline,
        payload,
        ttlSeconds,
      });
      if (!saved) throw new errors.LoginRequired("the browser session has ended");
    },
    async find(id) {
      const grant = await findGrant(db, id);
      // Each new token extends the row, so the expiry in the payload is out of date.
      return grant && { ...grant.payload, exp: Math.ceil(grant.expiresAt.getTime() / 1000) };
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
