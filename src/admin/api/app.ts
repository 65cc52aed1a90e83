import Router, { type RouterContext } from "@koa/router";
import Koa from "koa";
import { z } from "zod";
import { SERVER_PERMISSIONS } from "../../access/administrators/built-in.ts";
import { BUILT_IN_AUDIENCE } from "../../access/model/permission-names.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { showChangesAtOnce } from "../../catalog/own-changes.ts";
import { hasSecondFactor, loadFactors } from "../../credentials/factors.ts";
import type { Database } from "../../platform/database/database.ts";
import type { JsonObject } from "../../platform/database/tables.ts";
import { GatehouseError, hasErrorCode } from "../../platform/gatehouse-error.ts";
import { originOf } from "../../platform/http/client-address.ts";
import { readJson } from "../../platform/http/request-limits.ts";
import { prepareWebApp, type WebAppOptions } from "../../platform/http/web-app.ts";
import type { Counters } from "../../platform/short-lived/counters.ts";
import { type Caller, requirePermission, type VerifyCaller } from "../../protocols/oidc/callers/callers.ts";
import { administratorOf, type Credential } from "../operations/guards/administrator.ts";
import { type Route, refuseField } from "../operations/operation.ts";
import type { Perform } from "../operations/perform.ts";
import { fromText, type InputKey, inputKeysOf } from "../operations/schemas/input-keys.ts";
import { findItem, withVersion } from "../operations/versions.ts";
import { RESOURCES } from "../resources/index.ts";
import { type RoutedOperation, routedOperationsOf } from "../resources/resource.ts";
import { openApiDocument } from "./openapi.ts";
import { BASE_PATH, hasBody } from "./paths.ts";
import { readIfMatch } from "./preconditions.ts";
import { writeProblem } from "./problems.ts";

export const ADMIN_API_PATHS = /^\/api\//;

interface Dependencies {
  db: Database;
  catalog: Catalog;
  counters: Counters;
  verifyCaller: VerifyCaller;
  perform: Perform;
}

export function createAdminApi(dependencies: Dependencies, web: WebAppOptions): Koa {
  const router = new Router({ prefix: BASE_PATH, sensitive: true });
  const operations = routedOperationsOf(RESOURCES);
  for (const operation of operations) addRoute(router, operation, dependencies);
  let document: object | undefined;
  router.get("/openapi.json", (ctx) => {
    document ??= openApiDocument(web.issuer, operations);
    ctx.body = document;
  });

  const app = new Koa();
  prepareWebApp(app, web, writeProblem);
  app.use(showChangesAtOnce(dependencies.catalog, () => true));
  app.use(router.routes());
  return app.use((ctx) => {
    const allowed = router.match(ctx.path, ctx.method).path.flatMap(({ methods }) => methods);
    if (allowed.length === 0) return;
    ctx.set("Allow", allowed.join(", "));
    throw new GatehouseError("wrong_method", `Use one of: ${allowed.join(", ")}.`);
  });
}

/** The only way to add a route, so there is none that does not check a permission of its own. */
export function addRoute(router: Router, operation: RoutedOperation, dependencies: Dependencies): void {
  const { method, path, creates } = operation.route;
  const { catalog, counters, verifyCaller, perform } = dependencies;
  if (!SERVER_PERMISSIONS.includes(operation.permission))
    throw new Error(`${method} ${path} declares no permission of the server`);
  const item = findItem(routedOperationsOf(RESOURCES), operation);
  let keys: InputKey[] | undefined;

  router[method](path.replace(/\{(\w+)\}/g, ":$1"), async (ctx) => {
    const caller = await verifyCaller(ctx, BUILT_IN_AUDIENCE);
    const { id } = caller.principal.subject;
    const limit = catalog.current().settings.admin.requests_per_minute;
    const { granted, secondsLeft } = await counters.reserveOne({ key: `admin-api ${id}`, limit, windowSeconds: 60 });
    if (!granted)
      throw new GatehouseError("limited", `A caller may make ${limit} requests a minute.`, {
        retryAfterSeconds: Math.max(1, secondsLeft),
      });
    requirePermission(ctx, caller, operation.permission);

    await refuseOutgrownProof(ctx, caller, dependencies);
    keys ??= inputKeysOf(operation);
    const expected = operation.changes ? readIfMatch(ctx, item) : undefined;
    let version: string | undefined;
    const report = (latest: string): void => {
      version = latest;
    };
    const result = await perform(
      administratorOf(catalog.current().model, {
        ...caller,
        origin: originOf(ctx),
        credential: credentialOf(caller),
        allowedScopes: catalog.current().clients.get(caller.claims?.client_id ?? "")?.allowedScopes,
      }),
      item ? withVersion(operation, item, { expected, report }) : operation,
      await readInput(ctx, method, keys),
    ).catch((error: unknown) => {
      if (hasErrorCode(error, "reauthentication_required"))
        challengeToSignIn(ctx, `max_age="${catalog.current().settings.lifetimes.recent_proof}"`);
      throw error;
    });
    if (version) ctx.set("ETag", `"${version}"`);
    if (operation.output instanceof z.ZodVoid) ctx.status = 204;
    else Object.assign(ctx, { status: creates ? 201 : 200, body: result });
  });
}

/** Else whoever had only the password before an administrator added a second factor would get round the console's. */
async function refuseOutgrownProof(ctx: RouterContext, caller: Caller, { db, catalog }: Dependencies): Promise<void> {
  if (caller.secondFactor || !catalog.current().settings.admin.require_second_factor) return;
  if (!hasSecondFactor(await loadFactors(db, caller.principal.subject.id))) return;
  challengeToSignIn(ctx, 'acr_values="mfa"');
  throw new GatehouseError(
    "reauthentication_required",
    "This token or key was got without the second factor that its user has. Sign in again, or rotate the key.",
  );
}

/** RFC 9470. */
function challengeToSignIn(ctx: RouterContext, demand: string): void {
  const scheme = /^dpop /i.test(ctx.get("authorization")) ? "DPoP" : "Bearer";
  ctx.set("WWW-Authenticate", `${scheme} realm="gatehouse", error="insufficient_user_authentication", ${demand}`);
}

function credentialOf({ claims }: Caller): Credential {
  if (!claims) return { kind: "api-key" };
  if (claims.grant_id === undefined) return { kind: "machine" };
  return { kind: "sign-in", authTime: claims.auth_time ?? 0, secondFactor: claims.acr === "mfa" };
}

async function readInput(ctx: RouterContext, method: Route["method"], keys: InputKey[]): Promise<JsonObject> {
  const query = Object.entries(ctx.query).map(
    ([name, text]) =>
      [
        name,
        fromText(
          keys.find((key) => key.name === name),
          text,
        ),
      ] as const,
  );
  // Ignoring `?organization=` on a request with a body would give a role everywhere.
  if (hasBody(method)) for (const [name] of query) refuseField(name, "Send this in the body, not in the query.");
  const isSent = hasBody(method) && (ctx.request.length > 0 || ctx.get("transfer-encoding") !== "");
  if (!hasBody(method) && ctx.request.length > 0)
    throw new GatehouseError("invalid_request", "This request takes no body. Use the query.");
  const given = isSent ? await readJson(ctx) : Object.fromEntries(query);
  if (typeof given !== "object" || given === null || Array.isArray(given))
    throw new GatehouseError("invalid_request", "The body must be a JSON object.");
  for (const [name, value] of Object.entries(ctx.params)) {
    if (((given as JsonObject)[name] ?? value) !== value)
      refuseField(name, "This is given in the path, and cannot be changed.");
  }
  return { ...given, ...ctx.params };
}
