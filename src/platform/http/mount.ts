import type { Issuer } from "../settings/issuer.ts";
import type { RequestHandler } from "./http-server.ts";

const PROBE_PATH = /^\/(healthz|readyz)$/;
const WEBFINGER_PATH = /^\/\.well-known\/webfinger\/?(\?|$)/;

/** Takes the issuer's path off each request, and hands it to the first app whose paths it matches, or to `rest`. */
export function mountBelowIssuer(
  issuer: Issuer,
  apps: [paths: RegExp, app: RequestHandler][],
  rest: RequestHandler,
): RequestHandler {
  return (request, response) => {
    const url = pathBelow(issuer.path, request.url ?? "");
    if (url === undefined) {
      response.writeHead(404, { "content-type": "text/plain; charset=utf-8", "x-content-type-options": "nosniff" });
      return response.end(`Not found. This server answers below ${issuer.url}/\n`);
    }
    request.url = url;
    return (apps.find(([paths]) => paths.test(url))?.[1] ?? rest)(request, response);
  };
}

function pathBelow(base: string, url: string): string | undefined {
  if (url.startsWith(`${base}/`)) return url.slice(base.length);
  if (base === "") return undefined;
  if (url === base || url.startsWith(`${base}?`)) return `/${url.slice(base.length)}`;
  // RFC 7033, section 4, knows only the host's root.
  if (WEBFINGER_PATH.test(url)) return url;
  // RFC 8414, section 3, puts the issuer's path after the well-known name.
  if (url.startsWith("/.well-known/") && url.endsWith(base)) return url.slice(0, -base.length);
  return PROBE_PATH.test(url) ? url : undefined;
}
