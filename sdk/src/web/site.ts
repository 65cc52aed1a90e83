import { GatehouseError } from "../error.ts";
import { requireBaseUrl } from "../options.ts";

/** The app's own addresses. All come from its options, and none from a request's Host. */
export interface Site {
  origin: string;
  home: string;
  basePath: string;
  /** The full URL of one of the `/auth` routes. */
  urlOf(route: string): string;
  /** The page that `return_to` names, if it is the app's own, and otherwise the front page. */
  returnUrl(returnTo: string | null): string;
  /** Throws for a request that changes something and was not made by one of the app's own pages. */
  verifySameOrigin(request: Request): void;
}

const MAX_RETURN_LENGTH = 1500;
const SAFE_METHODS = ["GET", "HEAD", "OPTIONS"];

export function createSite(appUrl: string, givenBasePath: string | undefined): Site {
  const home = `${requireBaseUrl("appUrl", appUrl)}/`;
  const { origin, pathname } = new URL(home);
  const basePath = givenBasePath ?? `${pathname}auth`;
  if (!/^(\/[^/?#\s]+)+$/.test(basePath)) throw new TypeError("basePath must be a path such as /auth.");

  return {
    origin,
    home,
    basePath,
    urlOf: (route) => `${origin}${basePath}/${route}`,
    returnUrl(returnTo) {
      // Parsed as a browser would, and sent on as a full URL, so that `//host`, `/\host` and `/.//host` go nowhere.
      const href = returnTo && URL.canParse(returnTo, home) ? new URL(returnTo, home).href : "";
      const own = href.startsWith(`${origin}/`) && !href.startsWith(`${origin}${basePath}/`);
      return own && href.length <= MAX_RETURN_LENGTH ? href : home;
    },
    verifySameOrigin({ method, headers }) {
      // A WebSocket begins as a GET, and no same-origin policy guards it.
      if (SAFE_METHODS.includes(method) && headers.get("upgrade")?.toLowerCase() !== "websocket") return;
      // Pages cannot set either header. SameSite alone would let a sibling subdomain in.
      if (headers.get("sec-fetch-site") === "same-origin" || headers.get("origin") === origin) return;
      throw new GatehouseError("cross_site_request", "This request did not come from one of the app's own pages.");
    },
  };
}

/** Whether a person will look at the answer, rather than a script. */
export function wantsPage({ headers }: Request): boolean {
  return headers.get("accept")?.includes("text/html") ?? false;
}

export function seeOther(location: string): Response {
  return new Response(null, { status: 303, headers: { location, "cache-control": "no-store" } });
}
