import { once } from "node:events";
import { createServer } from "node:http";
import { decodeJwt } from "jose";
import Provider from "oidc-provider";
import { createBrowser } from "../../support/browser.ts";
import { newRsaKey, signIdToken } from "./stand-ins/grants.ts";
import { OUTAGES } from "./stand-ins/outages.ts";

export const UPSTREAM_SECRET = "a secret+with%signs/that need encoding";

/**
 * A real OpenID provider, with the clients `gatehouse` and, without a secret, `public`. It gives a person's claims at
 * userinfo only. `visit`, `outage` and `issued` are as for the stand-ins.
 */
export async function startUpstreamProvider(redirect_uris) {
  const http = createServer();
  await once(http.listen(0, "127.0.0.1"), "listening");
  const issuer = `http://127.0.0.1:${http.address().port}`;
  const signer = { kid: "upstream", key: newRsaKey() };
  const people = new Map();
  let visitor;

  const provider = new Provider(issuer, {
    clients: [
      { client_id: "gatehouse", client_secret: UPSTREAM_SECRET, redirect_uris },
      { client_id: "public", token_endpoint_auth_method: "none", redirect_uris },
    ],
    jwks: { keys: [{ ...signer.key.export({ format: "jwk" }), kid: signer.kid }] },
    cookies: { keys: ["a key for tests"] },
    pkce: { required: () => true },
    claims: {
      email: ["email", "email_verified"],
      profile: ["name", "given_name", "family_name", "picture"],
      groups: ["groups", "realm_access"],
    },
    ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
    features: { devInteractions: { enabled: false } },
    findAccount: (_ctx, accountId) => ({ accountId, claims: () => people.get(accountId) }),
  });
  provider.use(async (ctx, next) => {
    await next();
    const { id_token, access_token } = ctx.body ?? {};
    if (!id_token) return;
    if (visitor.forgery) ctx.body.id_token = await signIdToken(decodeJwt(id_token), signer, visitor.forgery);
    upstream.issued.push(ctx.oidc.params.code, access_token, ctx.body.id_token);
  });

  async function signIn(request, response) {
    if (visitor.cancel) return provider.interactionFinished(request, response, { error: "access_denied" });
    const { client_id: clientId, scope } = (await provider.interactionDetails(request, response)).params;
    const accountId = visitor.person.sub;
    const grant = new provider.Grant({ accountId, clientId });
    grant.addOIDCScope(scope);
    const consent = { grantId: await grant.save() };
    return provider.interactionFinished(request, response, { login: { accountId }, consent });
  }

  const serve = provider.callback();
  http.on("request", (request, response) => {
    if (upstream.outage) return OUTAGES[upstream.outage](response);
    return (request.url.startsWith("/interaction/") ? signIn : serve)(request, response);
  });

  const upstream = {
    issuer,
    issued: [],
    async visit(url, given) {
      visitor = given;
      people.set(given.person.sub, given.person);
      const page = await createBrowser({ issuer, origin: issuer }).open(url);
      if (!page.left) throw new Error(`the provider refused the request: ${page.text}`);
      const action = new URL(page.url.pathname, page.url);
      return { method: "GET", action, fields: Object.fromEntries(page.url.searchParams) };
    },
    close: () => http.close().closeAllConnections(),
  };
  return upstream;
}
