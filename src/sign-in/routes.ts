import type Router from "@koa/router";
import type { RouterContext } from "@koa/router";
import type { Context } from "koa";
import { recordAudit, userTarget } from "../audit/audit-log.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { PasswordHasher } from "../credentials/password-hasher.ts";
import { verifyPassword } from "../credentials/passwords.ts";
import { sessionSeconds } from "../oidc/lifetimes.ts";
import type { PendingSignIn, PendingSignIns } from "../oidc/pending-sign-ins.ts";
import type { ProtocolPages } from "../oidc/protocol-pages.ts";
import { completeSignIn } from "../operations/complete-sign-in.ts";
import { giveConsent } from "../operations/give-consent.ts";
import type { Database } from "../platform/database.ts";
import { findUser, type User } from "../users/users.ts";
import { originOf } from "../web/client-address.ts";
import type { Csrf } from "../web/csrf.ts";
import { type Pages, preferLocales } from "../web/pages.ts";
import { seeOther } from "../web/redirect.ts";
import { readForm } from "../web/request-limits.ts";
import { describeAccess } from "./consent.ts";
import { nextStep, type Proof, type Step } from "./next-step.ts";

interface Dependencies {
  db: Database;
  catalog: Catalog;
  hasher: PasswordHasher;
  signIns: PendingSignIns;
  pages: Pages;
  protocolPages: ProtocolPages;
  csrf: Csrf;
}

export function addSignInRoutes(router: Router, dependencies: Dependencies): void {
  const { db, catalog, hasher, signIns, pages, protocolPages, csrf } = dependencies;

  const show = (ctx: Context, pending: PendingSignIn, view: string, data: object, status = 200): void => {
    const { uid, client, restartQuery: restart } = pending;
    const flow = { uid, appName: client.name, restart, csrf: csrf.tokenFor(`sign-in:${uid}`) };
    pages.render(ctx, view, { flow, ...data }, { status, endsAtClient: true });
  };

  const stepOf = async (pending: PendingSignIn, proof?: Proof): Promise<Step> =>
    nextStep(pending, pending.session && (await findUser(db, pending.session.userId)), proof);

  const auditFailure = (
    ctx: Context,
    { client }: PendingSignIn,
    user: User | undefined,
    reason: string,
  ): Promise<void> =>
    recordAudit(db, {
      action: "sign_in.failed",
      actor: { type: "anonymous", ...originOf(ctx) },
      target: user && userTarget(user.id),
      clientId: client.id,
      details: { reason },
    });

  const dispatch = async (ctx: Context, pending: PendingSignIn, proof?: Proof): Promise<void> => {
    const step = await stepOf(pending, proof);
    switch (step.name) {
      case "identify":
        return show(ctx, pending, "sign-in", { email: pending.loginHint });
      case "disabled":
        if (proof) await auditFailure(ctx, pending, step.user, "disabled");
        return show(ctx, pending, "sign-in", { email: step.user.email, problem: "sign_in.disabled" }, 403);
      case "consent":
        return show(ctx, pending, "consent", {
          email: step.user.email,
          ...describeAccess(catalog.current().model, pending),
        });
      case "finish": {
        const { user, amr, remembered } = step.proof;
        const id = await completeSignIn(db, originOf(ctx), {
          userId: user.id,
          credentialEpoch: user.credentialEpoch,
          amr,
          clientId: pending.client.id,
          sessionId: pending.session?.userId === user.id ? pending.session.id : undefined,
          sessionTtlSeconds: sessionSeconds(catalog.current().settings.lifetimes, remembered),
        });
        if (id === undefined)
          return show(ctx, pending, "sign-in", { email: user.email, problem: "sign_in.wrong" }, 400);
        const authTime = Math.floor(Date.now() / 1000);
        return seeOther(ctx, await pending.signIn({ id, userId: user.id, authTime, amr, acr: "pwd", remembered }));
      }
    }
  };

  const open = async (ctx: RouterContext, form?: URLSearchParams): Promise<PendingSignIn | undefined> => {
    const pending = await signIns.find(ctx, ctx.params.uid ?? "");
    if (!pending) protocolPages.expired(ctx, form?.get("restart") ?? undefined);
    else preferLocales(ctx, pending.uiLocales);
    return pending;
  };

  const onPost = (
    path: string,
    act: (ctx: Context, pending: PendingSignIn, form: URLSearchParams) => Promise<void>,
  ): void => {
    router.post(`/sign-in/:uid${path}`, async (ctx) => {
      const form = await readForm(ctx);
      const pending = await open(ctx, form);
      if (!pending) return;
      csrf.verify(ctx, form, `sign-in:${pending.uid}`);
      await act(ctx, pending, form);
    });
  };

  router.get("/sign-in/:uid{/consent}", async (ctx) => {
    const pending = await open(ctx);
    if (pending) await dispatch(ctx, pending);
  });

  onPost("", async (ctx, pending, form) => {
    const email = form.get("email") ?? "";
    const remembered = form.has("remember");
    const cost = catalog.current().settings.passwords.argon2;
    const check = await verifyPassword({ db, hasher, cost }, email, form.get("password") ?? "");
    if (check.correct) return dispatch(ctx, pending, { user: check.user, amr: ["pwd"], remembered });
    await auditFailure(ctx, pending, check.user, check.user ? "wrong_password" : "unknown_user");
    show(ctx, pending, "sign-in", { email, remembered, problem: "sign_in.wrong" }, 400);
  });

  onPost("/consent", async (ctx, pending, form) => {
    if (form.get("decision") === "deny") return seeOther(ctx, await pending.deny());
    const step = await stepOf(pending);
    if (step.name !== "consent" || form.get("decision") !== "allow") return dispatch(ctx, pending);
    await giveConsent(db, originOf(ctx), { userId: step.user.id, clientId: pending.client.id, ...pending.access });
    seeOther(ctx, await pending.consent());
  });
}
