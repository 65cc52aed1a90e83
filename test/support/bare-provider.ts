import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import Provider from "oidc-provider";
import { onTestFinished } from "vitest";
import { CLIENT_SECRET } from "./blog-config.ts";
import { createBrowser } from "./browser.ts";
import { createApp } from "./oauth.ts";

const KEY = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" });
const KINDS = "AccessToken AuthorizationCode ClientCredentials Grant IdToken Interaction RefreshToken Session".split(
  " ",
);

export const BARE_CLIENT = {
  client_id: "web",
  client_secret: CLIENT_SECRET,
  redirect_uris: ["http://127.0.0.1:9/callback"],
  grant_types: ["authorization_code", "refresh_token", "client_credentials"],
};

/**
 * oidc-provider with nothing of Gatehouse around it, for one test. `calls` lists what it asks of its adapter, and
 * `onCall` runs ahead of each. Every sign-in page is answered at once, as the user in `login_hint`.
 */
export async function startBareProvider({ features, ttl, onCall, Class = Provider, ...configuration } = {}) {
  const http = createServer();
  await once(http.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => http.close().closeAllConnections());
  const origin = `http://127.0.0.1:${http.address().port}`;
  const rows = new Map();
  const calls = [];

  const provider = new Class(origin, {
    adapter: (kind) => recordCalls(kind, adapterOf(rows, kind), calls, onCall),
    clients: [BARE_CLIENT],
    jwks: { keys: [KEY] },
    cookies: { keys: ["a key for tests"] },
    ttl: { ...Object.fromEntries(KINDS.map((kind) => [kind, 600])), ...ttl },
    routes: {
      authorization: "/oauth/authorize",
      token: "/oauth/token",
      userinfo: "/oauth/userinfo",
      introspection: "/oauth/introspect",
      revocation: "/oauth/revoke",
      end_session: "/oauth/logout",
    },
    findAccount: (_ctx, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    renderError: (ctx, out) => Object.assign(ctx, { body: out }),
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      introspection: { enabled: true, allowedPolicy: () => true },
      revocation: { enabled: true, allowedPolicy: () => true },
      rpInitiatedLogout: {
        logoutSource: (ctx, form) => Object.assign(ctx, { body: form }),
        postLogoutSuccessSource: (ctx) => Object.assign(ctx, { body: "signed out" }),
      },
      ...features,
    },
    ...configuration,
  });
  http.on("request", (request, response) =>
    request.url.startsWith("/interaction/")
      ? finishInteraction(provider, request, response)
      : provider.callback()(request, response),
  );
  const server = { issuer: origin, origin };
  return { provider, server, rows, calls, app: createApp(server), browser: createBrowser(server) };
}

async function finishInteraction(provider, request, response) {
  const { params } = await provider.interactionDetails(request, response);
  const accountId = params.login_hint ?? "author";
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  if (params.resource) grant.addResourceScope(params.resource, params.scope);
  await provider.interactionFinished(request, response, {
    login: { accountId },
    consent: { grantId: await grant.save() },
  });
}

function adapterOf(rows, kind) {
  const ofKind = () => [...rows].filter(([key]) => key.startsWith(`${kind} `));
  return {
    upsert: (id, payload) => void rows.set(`${kind} ${id}`, structuredClone(payload)),
    find: (id) => structuredClone(rows.get(`${kind} ${id}`)),
    findByUid: (uid) => ofKind().find(([, row]) => row.uid === uid)?.[1],
    findByUserCode: (userCode) => structuredClone(ofKind().find(([, row]) => row.userCode === userCode)?.[1]),
    consume: (id) => void Object.assign(rows.get(`${kind} ${id}`), { consumed: true }),
    destroy: (id) => void rows.delete(`${kind} ${id}`),
    revokeByGrantId(grantId) {
      for (const [key, row] of ofKind()) if (row.grantId === grantId) rows.delete(key);
    },
  };
}

/** Where `onCall` returns something, that is the adapter's answer. */
function recordCalls(kind, adapter, calls, onCall) {
  const recorded = Object.entries(adapter).map(([method, act]) => [
    method,
    async (...args) => {
      calls.push(`${kind}.${method}`);
      return onCall?.(`${kind}.${method}`, ...args) ?? act(...args);
    },
  ]);
  return Object.fromEntries(recorded);
}
