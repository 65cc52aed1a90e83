import Router from "@koa/router";
import { errors } from "jose";
import Koa, { type Context, type Middleware } from "koa";
import type { AccessClaims, VerifyToken } from "./access-tokens.ts";

/** A service that trusts Gatehouse's tokens. It stores nothing: what matters here is who gets through. */
export function createBlogApi(verifyToken: VerifyToken): Koa {
  const requires =
    (permission: string): Middleware =>
    async (ctx, next) => {
      const token = /^Bearer +(\S+)$/i.exec(ctx.get("authorization"))?.[1];
      if (!token) return refuse(ctx, 401, undefined, "Send an access token as `Authorization: Bearer <token>`.");
      const claims = await verifyToken(token).catch(ignoreBadToken);
      if (!claims) return refuse(ctx, 401, "invalid_token", "The token has expired, or is not for this API.");
      if (!claims.permissions?.includes(permission)) {
        return refuse(ctx, 403, "insufficient_scope", `This needs the permission ${permission}.`);
      }
      ctx.state.claims = claims;
      await next();
    };

  const router = new Router<{ claims: AccessClaims }>({ prefix: "/api" });
  router.get("/posts", requires("posts.view"), (ctx) => {
    ctx.body = { posts: [{ id: "1", title: "Hello, world" }] };
  });
  router.post("/posts", requires("posts.create"), (ctx) => {
    ctx.status = 201;
    ctx.body = { id: "2", created_by: ctx.state.claims.sub };
  });
  router.put("/posts/:id", requires("posts.update"), (ctx) => {
    ctx.body = { id: ctx.params.id, updated_by: ctx.state.claims.sub };
  });
  router.delete("/posts/:id", requires("posts.delete"), (ctx) => {
    ctx.body = { id: ctx.params.id, deleted_by: ctx.state.claims.sub };
  });

  const api = new Koa();
  api.use(router.routes());
  return api;
}

/** A failure to fetch the keys says nothing about the token, so it must not become a 401. */
function ignoreBadToken(error: unknown): undefined {
  const keysUnavailable = [errors.JWKSTimeout.code, errors.JWKSInvalid.code, errors.JOSEError.code];
  if (error instanceof errors.JOSEError && !keysUnavailable.includes(error.code)) return undefined;
  throw error;
}

/** RFC 6750, section 3: a request without a token gets no error code. */
function refuse(ctx: Context, status: 401 | 403, error: string | undefined, description: string): void {
  ctx.status = status;
  ctx.set("WWW-Authenticate", error ? `Bearer error="${error}"` : "Bearer");
  ctx.body = { error, error_description: description };
}
