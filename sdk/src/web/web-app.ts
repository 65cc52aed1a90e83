import { createGate, type Gate, type GateOptions, refusing, report, withCookies } from "../access/gate.ts";
import { asClient, type ClientCredentials } from "../connection/client.ts";
import { CONNECTION_SHAPE, type ConnectionOptions, connect } from "../connection/connection.ts";
import { createDecider } from "../connection/decisions.ts";
import { createIntrospection } from "../connection/introspection.ts";
import { createJwtVerifier } from "../connection/signing-keys.ts";
import { digestOf } from "../digest.ts";
import { GatehouseError } from "../error.ts";
import { requireSeconds, type Shape, verifyShape } from "../options.ts";
import type { Store } from "../store.ts";
import { createCookies } from "./cookies.ts";
import { createRefresh, OVERTIME_SECONDS } from "./refresh.ts";
import { type Refusal, refuseVisitor } from "./refusal.ts";
import { createRoutes } from "./routes.ts";
import { createSealer } from "./sealer.ts";
import { createSessionCallers } from "./session-callers.ts";
import { createSessions } from "./sessions.ts";
import { createSignIn } from "./sign-in.ts";
import { createSite } from "./site.ts";
import { createTokenRequests } from "./token-grants.ts";

/** Options of {@link createWebApp}. */
export interface WebAppOptions extends ConnectionOptions, GateOptions {
  /** A client of type `web`, with `<appUrl>/auth/callback` among its `redirect_uris`. */
  client: ClientCredentials;
  /** The app's front page, as browsers reach it. It must be https, unless it is on loopback. */
  appUrl: string;
  /** Encrypts sessions: 32 random characters or more. Of a list, the first encrypts and all decrypt. */
  sessionSecret: string | readonly string[];
  /** The audience of the API whose permissions count. By default, that of the first of the client's `apis`. */
  audience?: string;
  /** `openid profile email roles offline_access` by default. Without `offline_access`, a session ends with its first token. */
  scope?: string;
  /** Holds sessions, in place of cookies. Back-channel logout needs one, and several processes should share one. */
  store?: Store;
  /** How long after its sign-in a session ends, however much it is used. 7 days by default. */
  sessionLifetimeSeconds?: number;
  /** For conditional permissions: a `machine` client that lists `gatehouse` and holds `gatehouse.decisions.evaluate`. */
  decisionClient?: ClientCredentials;
  /** The path of the routes, from the root of the host. By default, `auth` below `appUrl`. */
  basePath?: string;
  /** What the cookies' names start with. By default it differs from app to app, since cookies ignore ports. */
  cookieName?: string;
  /** One of the client's `post_logout_redirect_uris`. By default, `appUrl` with a final slash. */
  postLogoutUrl?: string;
  /** Returns the HTML of an error page. By default a visitor gets a line of plain text. */
  renderError?(refusal: Refusal, request: Request): string | Promise<string>;
}

const SHAPE: Shape<WebAppOptions> = {
  ...CONNECTION_SHAPE,
  onError: "a function",
  client: "an object",
  appUrl: "a text",
  sessionSecret: "checked where it is read",
  audience: "a text",
  scope: "a text",
  store: "a store, with get, set, add and delete",
  sessionLifetimeSeconds: "a number",
  decisionClient: "an object",
  basePath: "a text",
  cookieName: "a text",
  postLogoutUrl: "a text",
  renderError: "a function",
};
const WEEK_SECONDS = 7 * 24 * 3600;

/**
 * A {@link Gate} for an app that browsers visit. `handle` serves `/auth/login`, `callback`, `user`, `refresh`, `logout`
 * and `backchannel-logout`. Its guards read the session, refresh it when due, and refuse changes from other origins.
 */
export function createWebApp(options: WebAppOptions): Gate {
  verifyShape("createWebApp", options, SHAPE);
  const { store, scope = "openid profile email roles offline_access" } = options;
  if (!scope.split(" ").includes("openid")) throw new TypeError("scope must include openid.");
  const connection = connect(options);
  const post = asClient(connection, options.client);
  const site = createSite(options.appUrl, options.basePath);
  const appKey = digestOf(`${connection.issuer} ${options.client.id} ${site.home}`).slice(0, 8);
  const cookies = createCookies(options.cookieName ?? `gatehouse_${appKey}`, site.origin.startsWith("https:"));
  const sealer = createSealer(options.sessionSecret, appKey);
  const lifetimeSeconds = requireSeconds("sessionLifetimeSeconds", options.sessionLifetimeSeconds ?? WEEK_SECONDS);
  const sessions = createSessions({ store, sealer, cookies, lifetimeSeconds, appKey });
  const requestTokens = createTokenRequests(post, options.audience);
  const shared = {
    issuer: connection.issuer,
    clientId: options.client.id,
    site,
    sessions,
    verifyJwt: createJwtVerifier(connection),
    report: (error: GatehouseError): void => report(options, error),
  };

  const { timeoutSeconds } = connection;
  const patientPost = asClient(
    connect({ ...options, timeoutSeconds: timeoutSeconds + OVERTIME_SECONDS }),
    options.client,
  );
  const findCaller = createSessionCallers({
    ...shared,
    refresh: createRefresh({
      sessions,
      requestTokens: createTokenRequests(patientPost, options.audience),
      timeoutSeconds,
    }),
    introspection: createIntrospection(post),
    decide: createDecider(options, options.decisionClient, "decisionClient", shared.report),
  });
  const routes = createRoutes({
    ...shared,
    signIn: createSignIn({ ...shared, scope, lifetimeSeconds, cookies, sealer, requestTokens }),
    postLogoutUrl: options.postLogoutUrl ?? site.home,
    hasStore: store !== undefined,
    findCaller,
    post,
  });

  const handle = async (request: Request): Promise<Response | undefined> => {
    const { pathname } = new URL(request.url);
    const route = pathname.startsWith(`${site.basePath}/`) && routes.get(pathname.slice(site.basePath.length + 1));
    if (!route) return undefined;
    if (request.method !== route.method) {
      throw new GatehouseError("method_not_allowed", `This takes ${route.method} only.`, {
        headers: { allow: route.method },
      });
    }
    const headers = new Headers();
    return withCookies(await route.answer(request, headers).catch(refusing(gate, request)), headers);
  };

  const gate = createGate(
    {
      via: "session",
      handle,
      findCaller: (request, { responseHeaders }) => findCaller(request, responseHeaders),
      refuse: (request, error) => refuseVisitor(request, error, site, options.renderError),
    },
    options,
  );
  return gate;
}
