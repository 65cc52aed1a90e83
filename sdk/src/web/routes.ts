import { findStandIn } from "../access/stand-ins.ts";
import type { PostForm } from "../connection/client.ts";
import { formOf, refusedApp } from "../connection/connection.ts";
import type { VerifyJwt } from "../connection/signing-keys.ts";
import { GatehouseError } from "../error.ts";
import { verifyLogoutNotice } from "./logout-notice.ts";
import { type FindSessionCaller, toSessionUser } from "./session-callers.ts";
import type { Sessions } from "./sessions.ts";
import type { SignIn } from "./sign-in.ts";
import { type Site, seeOther, wantsPage } from "./site.ts";

export interface Route {
  method: "GET" | "POST";
  /** Cookies go in `headers`, so that they are sent with an error too. */
  answer(request: Request, headers: Headers): Promise<Response>;
}

interface Dependencies {
  issuer: string;
  clientId: string;
  postLogoutUrl: string;
  hasStore: boolean;
  site: Site;
  sessions: Sessions;
  signIn: SignIn;
  findCaller: FindSessionCaller;
  post: PostForm;
  verifyJwt: VerifyJwt;
  report(error: GatehouseError): void;
}

const NO_STORE = { headers: { "cache-control": "no-store" } };

/** By their name below the base path. */
export function createRoutes(dependencies: Dependencies): Map<string, Route> {
  const { issuer, clientId, postLogoutUrl, site, sessions, signIn, findCaller, post, verifyJwt, report } = dependencies;

  const callback: Route["answer"] = async (request, headers) => {
    const { session, returnUrl } = await signIn.finish(request, headers);
    await endSession(request);
    await sessions.save(session);
    await sessions.setCookie(headers, session);
    return seeOther(returnUrl);
  };

  const user = async (request: Request, headers: Headers, force = false): Promise<Response> => {
    const caller = findStandIn(request, "session") ?? (await findCaller(request, headers, force));
    if (!caller) throw new GatehouseError("unauthenticated", "You are not signed in.");
    return Response.json(toSessionUser(caller), NO_STORE);
  };

  const refresh: Route["answer"] = async (request, headers) => {
    const response = await user(request, headers, true);
    return wantsPage(request) ? seeOther(site.returnUrl(new URL(request.url).searchParams.get("return_to"))) : response;
  };

  const endSession = async (request: Request): Promise<void> => {
    const { session } = (await sessions.find(request)) ?? {};
    if (!session) return;
    await sessions.end(session);
    // With `offline_access`, the refresh token would outlive the sign-out. Nobody stays signed in because this fails.
    const answer = session.refreshToken && (await post("/oauth/revoke", { token: session.refreshToken }).catch(report));
    if (answer && answer.status !== 200) report(refusedApp("a revocation", answer));
  };

  const logout: Route["answer"] = async (request, headers) => {
    site.verifySameOrigin(request);
    await sessions.setCookie(headers, undefined);
    await endSession(request);
    // `client_id` in place of `id_token_hint`, so that no token reaches the page or the browser's history.
    const url = `${issuer}/oauth/logout?${formOf({ client_id: clientId, post_logout_redirect_uri: postLogoutUrl })}`;
    return wantsPage(request) ? seeOther(url) : Response.json({ logout_url: url }, NO_STORE);
  };

  const logoutNotice: Route["answer"] = async (request) => {
    if (!dependencies.hasStore)
      throw new GatehouseError("misconfigured", "Back-channel logout needs the option store.");
    await sessions.endFor(await verifyLogoutNotice(request, verifyJwt, clientId));
    return new Response(null, NO_STORE);
  };

  return new Map<string, Route>([
    ["login", { method: "GET", answer: async (request, headers) => seeOther(await signIn.begin(request, headers)) }],
    ["callback", { method: "GET", answer: callback }],
    ["user", { method: "GET", answer: user }],
    ["refresh", { method: "POST", answer: refresh }],
    ["logout", { method: "POST", answer: logout }],
    ["backchannel-logout", { method: "POST", answer: logoutNotice }],
  ]);
}
