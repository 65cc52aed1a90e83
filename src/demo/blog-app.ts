import { readFileSync } from "node:fs";
import Router from "@koa/router";
import { Eta } from "eta";
import Koa, { type Context } from "koa";
import type { Configuration } from "openid-client";
import { packagePath } from "../platform/package-path.ts";
import { seeOther } from "../web/redirect.ts";
import { queryValue } from "../web/request-limits.ts";
import type { VerifyToken } from "./access-tokens.ts";
import { ACCOUNTS } from "./config.ts";
import { createSessions, type Session } from "./sessions.ts";
import { createSignIn } from "./sign-in.ts";

interface Options {
  client: Configuration;
  verifyToken: VerifyToken;
  appUrl: string;
  apiUrl: string;
  mailDir: string;
}

const ACTIONS = [
  { name: "view", label: "Read posts", method: "GET", path: "/posts" },
  { name: "create", label: "Write a post", method: "POST", path: "/posts" },
  { name: "update", label: "Edit a post", method: "PUT", path: "/posts/1" },
  { name: "delete", label: "Delete a post", method: "DELETE", path: "/posts/1" },
];
const REFRESH_MARGIN_SECONDS = 30;
const HEADERS = {
  "Cache-Control": "no-store",
  // No `form-action`: the sign-out form ends at Gatehouse, by way of a redirect.
  "Content-Security-Policy":
    "default-src 'none'; style-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'",
  "Referrer-Policy": "no-referrer",
  "X-Content-Type-Options": "nosniff",
};

/** A web app that signs its users in at Gatehouse, and calls an API for them. */
export function createBlogApp({ client, verifyToken, appUrl, apiUrl, mailDir }: Options): Koa {
  const { port } = new URL(appUrl);
  // Cookies take no notice of ports, and two demos may run at once.
  const sessions = createSessions(`blog_session_${port}`);
  const signIn = createSignIn(client, verifyToken, appUrl);
  const eta = new Eta({ views: packagePath("views", "demo"), cache: true, autoEscape: true });
  const accountUrl = `${client.serverMetadata().issuer}/account`;
  const router = new Router();

  const refresh = async (ctx: Context, session: Session): Promise<void> => {
    const tokens = await signIn.refresh(session.tokens);
    if (!tokens) {
      sessions.end(ctx);
      ctx.throw(403, "Gatehouse has ended this sign-in. Please sign in again.");
    }
    session.tokens = tokens;
  };

  /** Every form goes through here, so none can forget the CSRF check. `act` returns where to go next. */
  const onForm = (path: string, act: (ctx: Context, session: Session) => Promise<string>): void => {
    router.post(path, async (ctx) => {
      const session = sessions.find(ctx) ?? ctx.throw(403, "You are not signed in.");
      await sessions.verifyForm(ctx, session);
      seeOther(ctx, await act(ctx, session));
    });
  };

  router.get("/", (ctx) => {
    const session = sessions.find(ctx);
    ctx.body = session
      ? eta.render("account", { ...session, actions: ACTIONS, accountUrl })
      : eta.render("welcome", { accounts: ACCOUNTS, mailDir });
    if (session) session.notice = undefined;
  });

  router.get("/sign-in", async (ctx) => {
    const email = queryValue(ctx, "email");
    // Without the prompt, whoever is signed in at Gatehouse already would come straight back.
    seeOther(ctx, (await signIn.begin(ctx, email ? { login_hint: email, prompt: "login" } : {})).href);
  });

  router.get("/register", async (ctx) => seeOther(ctx, (await signIn.begin(ctx, { prompt: "create" })).href));

  router.get("/callback", async (ctx) => {
    sessions.start(ctx, await signIn.finish(ctx));
    seeOther(ctx, "/");
  });

  for (const { name, method, path } of ACTIONS) {
    onForm(`/try/${name}`, async (ctx, session) => {
      const secondsLeft = Number(session.tokens.accessClaims.exp) - Date.now() / 1000;
      if (secondsLeft < REFRESH_MARGIN_SECONDS) await refresh(ctx, session);
      const headers = { authorization: `Bearer ${session.tokens.accessToken}` };
      const response = await fetch(apiUrl + path, { method, headers });
      session.answers.set(name, { status: response.status, body: await response.text() });
      return `/#${name}`;
    });
  }

  onForm("/refresh", async (ctx, session) => {
    await refresh(ctx, session);
    session.notice = "The tokens are new, and the refresh token has been replaced too.";
    return "/";
  });

  onForm("/sign-out", async (ctx, { tokens }) => {
    sessions.end(ctx);
    return (await signIn.end(tokens)).href;
  });

  const stylesheet = ["assets/gatehouse.css", "demo/blog.css"].map((name) => readFileSync(packagePath("views", name)));
  router.get("/blog.css", (ctx) => {
    ctx.type = "css";
    ctx.body = Buffer.concat(stylesheet);
  });

  const app = new Koa();
  app.use(async (ctx, next) => {
    ctx.set(HEADERS);
    // A cookie set at 127.0.0.1 would not come back to the callback at localhost.
    if (ctx.hostname === "127.0.0.1") return seeOther(ctx, appUrl + ctx.path + ctx.search);
    try {
      await next();
      if (ctx.body === undefined) ctx.throw(404, "There is no such page.");
    } catch (error) {
      const expected = error instanceof Koa.HttpError && error.expose;
      if (!expected) app.emit("error", error, ctx);
      ctx.status = expected ? error.status : 500;
      ctx.body = eta.render("problem", { message: expected ? error.message : "The terminal shows the reason." });
    }
  });
  app.use(router.routes());
  return app;
}
