import type { Middleware } from "koa";
import type { Catalog } from "./catalog.ts";

/** Holds the answer to a request that may have changed something until this process's own copy shows the change. */
export function showChangesAtOnce(catalog: Catalog, mayChange: (path: string) => boolean): Middleware {
  return async (ctx, next) => {
    await next();
    if (ctx.method === "GET" || ctx.status >= 400 || !mayChange(ctx.path)) return;
    // The change has committed, so its answer stands. A copy that cannot be confirmed soon stops granting anyway.
    await catalog.refresh().catch(() => {});
  };
}
