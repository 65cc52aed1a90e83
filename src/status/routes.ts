import type Router from "@koa/router";
import { sql } from "kysely";
import type { Catalog } from "../catalog/catalog.ts";
import type { Database } from "../platform/database.ts";
import type { Pages } from "../web/pages.ts";

export function addStatusRoutes(
  router: Router,
  { db, catalog, pages }: { db: Database; catalog: Catalog; pages: Pages },
): void {
  router.get("/", (ctx) => pages.render(ctx, "message", { key: "home", tone: "done" }));

  // Says only that the process answers: restarting it would not mend a database.
  router.get("/healthz", (ctx) => {
    ctx.body = { status: "ok" };
  });

  router.get("/readyz", async (ctx) => {
    catalog.current();
    await sql`select 1`.execute(db);
    ctx.body = { status: "ok" };
  });
}
