// The checks of the OpenID conformance suite's Basic, Form Post, Config and logout plans that need no person to judge
// them, as requests of our own. Those of the claims parameter and request objects are in ready-made-apps.test.ts.
import { decodeJwt, UnsecuredJWT } from "jose";
import { describe, expect, test } from "vitest";
import { ISSUER } from "../../accounts/account-server.ts";
import { CALLBACK, useAdminServer } from "../../admin/resources/admin-server.ts";
import { createBrowser } from "../../support/browser.ts";
import { createApp, idClaimsOf, outcomeOf, verdictOf } from "../../support/oauth.ts";
import { fetchVia } from "./clients/standard-client.ts";

const BYE = "http://127.0.0.1:9/bye";
const server = useAdminServer();
const send = fetchVia(server);
const web = createApp(server);

async function signedIn() {
  const [browser, { email }] = [createBrowser(server), await server.addUser()];
  return { browser, tokens: await web.signIn({ browser, email, scope: "openid offline_access" }) };
}

describe.for(["query", "form_post"])("with the response mode %s", (response_mode) => {
  async function answerTo(browser, params) {
    const page = await browser.open(web.authorize({ response_mode, state: "s".repeat(128), ...params }).url);
    expect(page.left ? page.url.origin + page.url.pathname : page.forms[0].action.href).toBe(CALLBACK);
    expect(page.left).toBe(response_mode === "query");
    const fields = page.left ? Object.fromEntries(page.url.searchParams) : page.forms[0].fields;
    expect(fields).toMatchObject({ state: "s".repeat(128), iss: ISSUER });
    return fields.error ?? (fields.code && "code");
  }

  test("every optional parameter is accepted", async () => {
    const { browser, tokens } = await signedIn();
    for (const params of [
      { code_challenge: undefined, code_challenge_method: undefined },
      { scope: "email openid phone address profile" },
      { display: "page" },
      { display: "popup" },
      { prompt: "none" },
      { prompt: "none", id_token_hint: tokens.id_token },
      { max_age: "10000" },
      { extra: "foobar" },
      { login_hint: "someone@example.com" },
      { ui_locales: "se", claims_locales: "se" },
      { acr_values: "1 2" },
      { claims: '{"userinfo":{"name":{"essential":true}}}' },
      { request: new UnsecuredJWT({ redirect_uri: CALLBACK }).encode(), redirect_uri: `${CALLBACK}_invalid` },
    ])
      expect(await answerTo(browser, params), JSON.stringify(params)).toBe("code");
  });

  test.for([
    [{ response_type: undefined }, "invalid_request"],
    [{ prompt: "none" }, "login_required"],
    [{ request_uri: "https://app.example/request" }, "request_uri_not_supported"],
  ])("%j gets %s", async ([params, error]) => {
    expect(await answerTo(createBrowser(server), params)).toBe(error);
  });
});

test("userinfo answers GET, and POST with the token in a header or the form", async () => {
  const { access_token, id_token } = (await signedIn()).tokens;
  const headers = { authorization: `Bearer ${access_token}` };
  for (const init of [
    { headers },
    { method: "POST", headers },
    { method: "POST", body: new URLSearchParams({ access_token }) },
  ])
    expect(await (await send(`${ISSUER}/oauth/userinfo`, init)).json()).toEqual({ sub: decodeJwt(id_token).sub });
});

test("a code that is used again fails, and ends the access token that it gave", async () => {
  const request = web.authorize();
  const page = await (await signedIn()).browser.open(request.url);
  const { body, headers } = await request.redeem(page);
  expect(headers.get("cache-control")).toContain("no-store");
  expect(verdictOf(await request.redeem(page))).toBe("400 invalid_grant");
  expect((await web.userinfo(body.access_token)).status).toBe(401);
});

test("a refresh keeps who signed in and when, and works for no other client", async () => {
  const { tokens } = await signedIn();
  expect(verdictOf(await createApp(server, "partner").refresh(tokens.refresh_token))).toBe("400 invalid_grant");
  const { iss, sub, aud, auth_time } = idClaimsOf(tokens);
  expect(idClaimsOf((await web.refresh(tokens.refresh_token)).body)).toMatchObject({ iss, sub, aud, auth_time });
});

test("discovery lists what the Config and logout plans look for", async () => {
  const discovery = await (await send(`${ISSUER}/.well-known/openid-configuration`)).json();
  expect(discovery).toMatchObject({
    issuer: ISSUER,
    subject_types_supported: ["public"],
    scopes_supported: expect.arrayContaining(["openid", "profile", "email", "address", "phone"]),
    claims_supported: expect.arrayContaining(["sub", "address", "phone_number", "preferred_username"]),
    id_token_signing_alg_values_supported: expect.arrayContaining(["RS256", "ES256", "PS256", "EdDSA"]),
    request_object_signing_alg_values_supported: expect.arrayContaining(["none", "RS256"]),
    claims_parameter_supported: true,
    request_parameter_supported: true,
    request_uri_parameter_supported: false,
    code_challenge_methods_supported: ["S256"],
    end_session_endpoint: `${ISSUER}/oauth/logout`,
    backchannel_logout_session_supported: true,
  });
  expect(discovery.scopes_supported).not.toContain("posts.view");
});

test.for([
  [
    "a hint and a URI",
    (hint) => ({ id_token_hint: hint, post_logout_redirect_uri: BYE, state: "x" }),
    `${BYE}?state=x`,
  ],
  ["no state", (hint) => ({ id_token_hint: hint, post_logout_redirect_uri: BYE }), BYE],
  ["no URI", (hint) => ({ id_token_hint: hint, state: "x" }), "stays"],
  ["no hint", () => ({ post_logout_redirect_uri: BYE }), "stays"],
  ["only state", () => ({ state: "x" }), "stays"],
  ["nothing", () => ({}), "stays"],
  [
    "a query added to the URI",
    (hint) => ({ id_token_hint: hint, post_logout_redirect_uri: `${BYE}?foo=bar` }),
    "refused",
  ],
  [
    "an unsigned hint",
    (hint) => ({ id_token_hint: new UnsecuredJWT(decodeJwt(hint)).encode(), post_logout_redirect_uri: BYE }),
    "refused",
  ],
])("a sign-out with %s", async ([, paramsFor, outcome]) => {
  const { browser, tokens } = await signedIn();
  const question = await browser.open(`${ISSUER}/oauth/logout?${new URLSearchParams(paramsFor(tokens.id_token))}`);
  const page = question.status === 200 ? await question.submit() : undefined;
  expect(page ? (page.left ? page.url.href : "stays") : "refused").toBe(outcome);
  expect(outcomeOf(await browser.open(web.authorize({ prompt: "none" }).url))).toBe(page ? "login_required" : "code");
});
