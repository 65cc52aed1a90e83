import { randomUUID } from "node:crypto";
import Koa, { type Context } from "koa";
import type { Catalog } from "../../catalog/catalog.ts";
import { networkOf } from "../../credentials/throttling/throttle.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import type { Database } from "../../platform/database/database.ts";
import { GatehouseError } from "../../platform/gatehouse-error.ts";
import { originOf } from "../../platform/http/client-address.ts";
import { readJson } from "../../platform/http/request-limits.ts";
import { prepareWebApp, type WebAppOptions } from "../../platform/http/web-app.ts";
import type { Counters } from "../../platform/short-lived/counters.ts";
import type { Problem } from "../../platform/validation/schema-problems.ts";
import { createClientChecker, type FindClientProblem, toClientMetadata } from "../oidc/clients/client-metadata.ts";
import { findClientProblems } from "../oidc/clients/client-rules.ts";
import { ROUTES } from "../oidc/routes.ts";
import { metadataSchema, toThirdPartyClient } from "./metadata.ts";
import { registerClient } from "./register-client.ts";

export const REGISTRATION_PATHS = /^\/oauth\/register(\?|$)/;

const HOUR_SECONDS = 3600;

interface Dependencies {
  db: Database;
  catalog: Catalog;
  keyring: Keyring;
  counters: Counters;
}

/** RFC 7591, open to anyone while it is on. */
export function createClientRegistration(dependencies: Dependencies, web: WebAppOptions): Koa {
  const { catalog, counters } = dependencies;
  let checker: FindClientProblem | undefined;

  const register = async (ctx: Context): Promise<void> => {
    const parsed = metadataSchema.safeParse(withoutNulls(await readJson(ctx)));
    if (!parsed.success) return refuse(ctx, parsed.error.issues);
    const client = toThirdPartyClient(randomUUID(), parsed.data);
    checker ??= createClientChecker();
    const problems = await findClientProblems(client, checker);
    if (problems.length > 0) return refuse(ctx, problems);

    const secret = await registerClient(dependencies, originOf(ctx), client, parsed.data.scope);
    await catalog.refresh().catch(() => {});
    ctx.status = 201;
    ctx.body = {
      ...toClientMetadata(client),
      client_id_issued_at: Math.floor(Date.now() / 1000),
      client_name: client.name,
      scope: parsed.data.scope.join(" ") || undefined,
      allowed_origins: client.allowedOrigins.length > 0 ? client.allowedOrigins : undefined,
      client_secret: secret,
      ...(secret && {
        client_secret_expires_at: 0,
        token_endpoint_auth_method: parsed.data.token_endpoint_auth_method ?? "client_secret_basic",
      }),
    };
  };

  const app = new Koa();
  prepareWebApp(app, web, (ctx, { error, message }) => {
    ctx.body = { error, error_description: message };
  });
  return app.use(async (ctx) => {
    const { enabled, requests_per_ip: limit } = catalog.current().settings.client_registration;
    if (!enabled) throw new GatehouseError("not_found", "Clients cannot register themselves at this server.");
    ctx.routerPath = ROUTES.registration;
    // It takes no cookie, so any page may call it.
    ctx.set({ "Access-Control-Allow-Origin": "*", "Access-Control-Allow-Headers": "*", Allow: "POST, OPTIONS" });
    if (ctx.method === "OPTIONS") {
      ctx.status = 204;
      return;
    }
    if (ctx.method !== "POST") throw new GatehouseError("wrong_method", "Use POST.");
    const key = `client-registration ${networkOf(ctx.ip)}`;
    const { granted, secondsLeft } = await counters.reserveOne({ key, limit, windowSeconds: HOUR_SECONDS });
    if (!granted)
      throw new GatehouseError("limited", "This address has registered too many clients.", {
        retryAfterSeconds: Math.max(1, secondsLeft),
      });
    await register(ctx);
  });
}

/** Some clients send null for what they leave out. */
function withoutNulls(body: unknown): unknown {
  if (body?.constructor !== Object) return body;
  return Object.fromEntries(Object.entries(body).filter(([, value]) => value !== null));
}

function refuse(ctx: Context, [problem]: Problem[]): void {
  const field = String(problem?.path[0] ?? "The body");
  ctx.status = 400;
  ctx.body = {
    error: field === "redirect_uris" ? "invalid_redirect_uri" : "invalid_client_metadata",
    error_description: `${field}: ${problem?.message}`,
  };
}
