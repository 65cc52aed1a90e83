import { decodeJwt, decodeProtectedHeader, UnsecuredJWT } from "jose";
import type { Middleware } from "koa";
import { errors } from "oidc-provider";
import type { JsonObject } from "../../../platform/database/tables.ts";
import type { Issuer } from "../../../platform/settings/issuer.ts";
import { isStorableJson } from "../../../platform/validation/plain-text.ts";
import { ROUTES, routedPath } from "../routes.ts";

type Query = Record<string, string | string[] | undefined>;

/** What says where and how an error is delivered. */
const DELIVERY = ["redirect_uri", "response_mode", "state"];
const CLOCK_TOLERANCE_SECONDS = 15;

/**
 * The library takes only signed request objects. An unsigned one (OpenID Connect Core, section 6.1) proves no more than
 * a query does, so it becomes one. Any other stays for the library, whose error then goes where the object says,
 * provided that the client has that redirect URI.
 */
export function unpackRequestObjects(issuer: Issuer): Middleware {
  return (ctx, next) => {
    const { request, ...outside } = routedPath(ctx.path) === ROUTES.authorization ? ctx.query : {};
    const inside = typeof request === "string" && outside.request_uri === undefined && readUnverified(request);
    if (!inside) return next();
    const delivery = Object.entries(inside).filter(([name]) => DELIVERY.includes(name));
    ctx.query = isSoundAndUnsigned(request, inside, outside, issuer)
      ? { ...outside, ...inside }
      : { ...outside, ...Object.fromEntries(delivery), request };
    return next();
  };
}

/** What is inside a signed object has not passed the checks of queries and forms. */
export function refuseUnstorableObjects(_ctx: unknown, claims: JsonObject): void {
  if (!isStorableJson(claims))
    throw new errors.InvalidRequestObject("the request object holds a NUL or broken character");
}

function readUnverified(jwt: string): Query | undefined {
  try {
    const payload = decodeJwt(jwt);
    if (!isStorableJson(payload)) return undefined;
    const toText = (value: unknown): string => (typeof value === "string" ? value : JSON.stringify(value));
    const given = Object.entries(payload).filter(([, value]) => value !== null);
    return Object.fromEntries(
      given.map(([name, value]) => [name, Array.isArray(value) ? value.map(toText) : toText(value)]),
    );
  } catch {
    return undefined;
  }
}

function isSoundAndUnsigned(jwt: string, inside: Query, outside: Query, issuer: Issuer): boolean {
  const agrees = (name: string): boolean => !inside[name] || !outside[name] || inside[name] === outside[name];
  try {
    if (decodeProtectedHeader(jwt).alg !== "none") return false;
    UnsecuredJWT.decode(jwt, {
      clockTolerance: CLOCK_TOLERANCE_SECONDS,
      ...(inside.iss && { issuer: String(outside.client_id ?? inside.client_id) }),
      ...(inside.aud && { audience: issuer.url }),
    });
  } catch {
    return false;
  }
  return agrees("client_id") && agrees("response_type") && !inside.request && !inside.request_uri;
}
