import { stringify } from "node:querystring";
import { errors, type KoaContextWithOIDC } from "oidc-provider";
import type { Catalog } from "../../../catalog/catalog.ts";
import { refuseLongUrl, tooLarge } from "../../../platform/http/request-limits.ts";
import { preferLocales } from "../../../platform/rendering/pages.ts";
import type { Issuer } from "../../../platform/settings/issuer.ts";
import { ROUTES } from "../routes.ts";
import { isSoundAndUnsigned, type Parameters, readRequestObject } from "./request-objects.ts";
import { spellAsAudience } from "./resource-spelling.ts";
import { splitScope } from "./scopes.ts";

interface Dependencies {
  catalog: Catalog;
  issuer: Issuer;
}

/** What says where and how an error is delivered. */
const DELIVERY = ["redirect_uri", "response_mode", "state"];

/**
 * Checks an authorization request, a pushed one or a device's, and adjusts it in place before the library judges it.
 * `params` has a key for each parameter that the endpoint knows.
 */
export function applyRequestRules(dependencies: Dependencies, ctx: KoaContextWithOIDC, params: Parameters): void {
  unpackRequestObject(dependencies, ctx, params);
  tidyParameters(dependencies.catalog, ctx, params);
}

/** Forgives the same things whether the parameters came in a query, a form or a request object. */
export function tidyParameters(catalog: Catalog, ctx: KoaContextWithOIDC, params: Parameters): void {
  const { scope, resource, claims } = params;
  ctx.state.sentScope = scope;
  // The library refuses the spare spaces that some clients send.
  if (typeof scope === "string") params.scope = splitScope(scope).join(" ") || undefined;
  if (resource) params.resource = spellAsAudience(catalog.current().model, resource);
  // The library refuses `claims` without `openid`, or twice. Version 0.1.0 ignored it, so apps may send it that way.
  const [only, ...others] = new Set([claims].flat());
  // No scope means `openid`, unless the client registered others.
  if (only && !params.scope && !catalog.current().clients.get(String(params.client_id))?.selfRegistered)
    params.scope = "openid";
  params.claims = splitScope(params.scope).includes("openid") && others.length === 0 ? only : undefined;
}

/** The scope as `tidyParameters` last saw it. The library has taken some names out of its own copy since. */
export function findSentScope({ state }: KoaContextWithOIDC): unknown {
  return state.sentScope;
}

/**
 * The library takes only signed request objects. An unsigned one (OpenID Connect Core, section 6.1) proves no more than
 * a query does, so it becomes one. Any other stays for the library, whose error then goes where the object says,
 * provided that the client has that redirect URI.
 */
function unpackRequestObject({ catalog, issuer }: Dependencies, ctx: KoaContextWithOIDC, params: Parameters): void {
  const { request, ...outside } = params;
  if (typeof request !== "string" || outside.request_uri !== undefined) return;
  const object = readRequestObject(request, Object.keys(params));
  if (!object) return;
  const { parameters: inside, fault } = object;
  const isInBrowser = ctx.oidc.route === "authorization";

  // An object is denser than a query, and must carry no more than one could.
  const query = stringify(Object.fromEntries(Object.entries({ ...outside, ...inside }).filter(([, value]) => value)));
  const maxBytes = catalog.current().settings.limits.request_bytes;
  if (query.length > maxBytes) throw tooLarge(maxBytes);
  if (isInBrowser) refuseLongUrl(`${ROUTES.authorization}?${query}`);

  const isUnpacked = isInBrowser && !fault && isSoundAndUnsigned(request, inside, outside, issuer);
  for (const [name, value] of Object.entries(inside))
    if (isUnpacked || (isInBrowser && DELIVERY.includes(name))) params[name] = value || undefined;
  if (isUnpacked) {
    params.request = undefined;
    preferLocales(ctx, params.ui_locales);
  }
  if (fault) throw new errors.InvalidRequestObject(fault);
}
