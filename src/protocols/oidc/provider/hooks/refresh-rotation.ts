import type { KoaContextWithOIDC } from "oidc-provider";
import { prolongToken } from "../../../../apps/grants/tokens.ts";
import type { Catalog } from "../../../../catalog/catalog.ts";
import type { Database } from "../../../../platform/database/database.ts";
import { grantSeconds, refreshTokenSeconds } from "../../tokens/lifetimes.ts";

/** Says whether a refresh replaces its token. One that is kept gets the lifetime that its successor would have had. */
export function createRefreshRotation(db: Database, catalog: Catalog): (ctx: KoaContextWithOIDC) => Promise<boolean> {
  return async ({ oidc: { entities } }) => {
    const snapshot = catalog.current();
    const token = entities.RefreshToken;
    if (!token?.clientId || snapshot.clients.get(token.clientId)?.refreshRotation !== false) return true;
    const ttlSeconds = refreshTokenSeconds(snapshot, token);
    // A token that was replaced just before rotation was turned off is in its grace, and cannot be the one to keep.
    return !(await prolongToken(db, token.jti, ttlSeconds, grantSeconds(snapshot, token.clientId, ttlSeconds)));
  };
}
