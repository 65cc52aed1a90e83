import type Router from "@koa/router";
import type { Context } from "koa";
import type { Catalog } from "../catalog/catalog.ts";
import type { PasswordHasher } from "../credentials/password-hasher.ts";
import { createFirstAdministrator, verifySetupLink } from "../operations/first-administrator.ts";
import type { Database } from "../platform/database.ts";
import { normalizeEmail } from "../users/email-address.ts";
import { originOf } from "../web/client-address.ts";
import type { Csrf } from "../web/csrf.ts";
import type { Pages } from "../web/pages.ts";
import { readForm } from "../web/request-limits.ts";

interface Dependencies {
  db: Database;
  catalog: Catalog;
  hasher: PasswordHasher;
  pages: Pages;
  csrf: Csrf;
}

/** The page behind the link that the start-up text gives while there is no administrator. */
export function addSetupRoutes(router: Router, { pages, csrf, ...dependencies }: Dependencies): void {
  const show = (ctx: Context, token: string, refused?: { email: string; problems: Record<string, string> }): void =>
    pages.render(
      ctx,
      "setup",
      { token, csrf: csrf.tokenFor(`setup:${token}`), ...refused },
      { status: refused ? 400 : 200 },
    );

  router.get("/setup/:token", async (ctx) => {
    const { token = "" } = ctx.params;
    await verifySetupLink(dependencies, token);
    show(ctx, token);
  });

  router.post("/setup/:token", async (ctx) => {
    const { token = "" } = ctx.params;
    const form = await readForm(ctx);
    await verifySetupLink(dependencies, token);
    csrf.verify(ctx, form, `setup:${token}`);
    const typed = form.get("email") ?? "";
    const email = normalizeEmail(typed);
    if (email === undefined) return show(ctx, token, { email: typed, problems: { email: "problem.email_invalid" } });
    const password = form.get("password") ?? "";
    const problem = await createFirstAdministrator(dependencies, originOf(ctx), { token, email, password });
    if (!problem) return pages.render(ctx, "message", { key: "setup.done", tone: "done" });
    show(ctx, token, {
      email: typed,
      problems: { [problem === "email_taken" ? "email" : "password"]: `problem.${problem}` },
    });
  });
}
