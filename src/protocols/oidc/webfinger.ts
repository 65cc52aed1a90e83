import Koa from "koa";
import { GatehouseError } from "../../platform/gatehouse-error.ts";
import { prepareWebApp, type WebAppOptions } from "../../platform/http/web-app.ts";

export const WEBFINGER_PATHS = /^\/\.well-known\/webfinger\/?(\?|$)/;

const ISSUER_RELATION = "http://openid.net/specs/connect/1.0/issuer";
const MAX_RESOURCE_LENGTH = 2000;
const URI = /^[a-z][a-z\d+.-]*:[^\s\p{Cc}]+$/iu;
const METHODS = "GET, HEAD, OPTIONS";

/**
 * Issuer discovery (RFC 7033; OpenID Connect Discovery, section 2). Every resource gets the same answer, which tells
 * nothing of who has an account. So may any domain, since the request comes by way of the one in a user's address.
 */
export function createWebFinger(web: WebAppOptions): Koa {
  const app = new Koa();
  prepareWebApp(app, web, (ctx, { error, message }) => {
    ctx.body = { error, error_description: message };
  });
  return app.use((ctx) => {
    ctx.routerPath = "/.well-known/webfinger";
    ctx.set({ "Access-Control-Allow-Origin": "*", "Access-Control-Allow-Headers": "*", Allow: METHODS });
    if (ctx.method === "OPTIONS") {
      ctx.status = 204;
      return;
    }
    if (ctx.method !== "GET" && ctx.method !== "HEAD") throw new GatehouseError("wrong_method", "Use GET.");
    // The query is not a form, so a plus sign in an address is no space.
    const query = new URLSearchParams(ctx.querystring.replaceAll("+", "%2B"));
    const [subject = "", ...more] = query.getAll("resource");
    if (more.length > 0 || subject.length > MAX_RESOURCE_LENGTH || !URI.test(subject)) {
      const advice = `Send one resource, a URI of at most ${MAX_RESOURCE_LENGTH} characters such as acct:name@example.com.`;
      throw new GatehouseError("invalid_request", advice);
    }
    const isWanted = !query.has("rel") || query.has("rel", ISSUER_RELATION);
    ctx.body = { subject, links: isWanted ? [{ rel: ISSUER_RELATION, href: web.issuer.url }] : [] };
    ctx.set({ "Content-Type": "application/jrd+json", "Cache-Control": "public, max-age=300" });
  });
}
