// A request is judged alike by every route that it can take, and what was forgiven at sign-in is forgiven at refresh.
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { beforeAll, describe, expect, test } from "vitest";
import { ISSUER } from "../../accounts/account-server.ts";
import { CALLBACK, newName, useAdminServer } from "../../admin/resources/admin-server.ts";
import { createBrowser } from "../../support/browser.ts";
import { claimsOf, createApp, idClaimsOf, outcomeOf, verdictOf } from "../../support/oauth.ts";

const OFFLINE = "openid offline_access";
const BLOG = "https://api.blog.example";

const server = useAdminServer({
  settings: { limits: { request_bytes: 10_000 }, client_registration: { enabled: true, apis: ["blog", "wide"] } },
  amend(config) {
    const permissions = Array.from({ length: 100 }, (_, index) => `spreadsheets.column-${index}`);
    config.apis.wide = { audience: "https://wide.example", permissions };
  },
});
const web = createApp(server);
const { publicKey, privateKey } = await generateKeyPair("ES256");

let browser;
let signer;
let tv;
beforeAll(async () => {
  browser = createBrowser(server);
  await web.signIn({ browser, email: (await server.addUser()).email });
  signer = await addApp({ jwks: { keys: [await exportJWK(publicKey)] }, apis: ["blog"] });
  tv = await addApp({ type: "device", redirect_uris: [], apis: ["blog"] });
});

async function addApp(keys) {
  const client = { id: newName("app"), type: "web", first_party: true, redirect_uris: [CALLBACK], ...keys };
  const { id, secret = null } = await server.api.post("/clients", client);
  return { id, ...createApp(server, id, { secret }) };
}

const open = (app, params) => browser.open(app.authorize(params).url);
const unsigned = (claims) => new UnsecuredJWT(claims).encode();
const encode = (json) => Buffer.from(typeof json === "string" ? json : JSON.stringify(json)).toString("base64url");
const forged = (payload, header = { alg: "ES256" }) => `${encode(header)}.${encode(payload)}.AA`;
const sign = (claims) =>
  new SignJWT({ client_id: signer.id, response_type: "code", redirect_uri: CALLBACK, scope: "openid", ...claims })
    .setProtectedHeader({ alg: "ES256" })
    .setIssuer(signer.id)
    .setAudience(ISSUER)
    .sign(privateKey);

async function push(app, fields) {
  const { body } = await app.post("/oauth/par", fields);
  return browser.open(`${ISSUER}/oauth/authorize?client_id=${app.id}&request_uri=${body.request_uri}`);
}

describe("a request object", () => {
  test("gives no parameter that the endpoint does not know", async () => {
    const request = unsigned({ ["é".repeat(1401)]: Array(1400).fill(0) });
    expect(outcomeOf(await open(web, { request }))).toBe("code");
  });

  test("carries no more than a query or a form could, signed or not", async () => {
    const [overUrl, overBytes] = [1400, 1700].map((length) => ({ state: "é".repeat(length) }));
    for (const make of [unsigned, sign, forged]) {
      expect(outcomeOf(await open(signer, { request: await make(overUrl) }))).toBe(400);
      expect(outcomeOf(await open(signer, { request: await make(overBytes) }))).toBe(413);
      const request = await make({ login_hint: overBytes.state });
      expect((await web.post("/oauth/par", { request })).status).toBe(413);
      expect((await tv.post("/oauth/device", { request })).status).toBe(413);
    }
    for (const make of [unsigned, sign])
      expect(outcomeOf(await open(signer, { request: await make({ scope: "a".repeat(2001) }) }))).toBe(
        "invalid_request",
      );
  });

  const deep = `{"alg":"ES256","x":${"[".repeat(1000)}${"]".repeat(1000)}}`;
  test.for([
    ["a map for a text", forged({ nonce: { toString: 1 }, state: { toString: 1 } })],
    ["a list for a text", unsigned({ scope: ["openid"], state: Array(1000).fill(0) })],
    ["a map for a resource", forged({ resource: [{ toString: 1 }] })],
    ["too many resources", unsigned({ resource: Array(101).fill("a:b") })],
    ["a NUL", unsigned({ nonce: "\0" })],
    ["odd members in claims", forged({ claims: { constructor: 1, toString: 1 } })],
    ["a deep payload", forged(deep)],
    ["a deep header", forged({}, deep)],
  ])("with %s is refused at every endpoint", async ([, request]) => {
    expect(outcomeOf(await open(web, { request }))).toBe("invalid_request_object");
    expect(verdictOf(await web.post("/oauth/par", { request }))).toBe("400 invalid_request_object");
    expect(verdictOf(await tv.post("/oauth/device", { request }))).toBe("400 invalid_request_object");
  });

  test("has any error delivered in its own response mode", async () => {
    const inside = { response_mode: "form_post", state: "inner" };
    for (const make of [unsigned, sign])
      for (const [more, error] of [
        [{ nonce: {} }, "invalid_request_object"],
        [{ resource: "urn:other" }, "invalid_target"],
      ]) {
        const { forms } = await open(signer, { request: await make({ ...inside, ...more }) });
        expect(forms[0].fields).toMatchObject({ error, state: "inner" });
      }
  });
});

test.for([
  { scope: " openid  email " },
  { resource: `${BLOG}/` },
  { scope: "posts.view", claims: '{"id_token":{"email":null}}' },
  { claims: "{" },
  { claims: '{"id_token":{"sub":true,"acr":"mfa"},"userinfo":7}' },
])("%j is forgiven by every route", async (params) => {
  const plain = Object.fromEntries(new URL(web.authorize(params).url).searchParams);
  const pages = [
    await open(web, params),
    await open(web, { request: unsigned(params) }),
    await open(signer, { request: await sign({ ...params, max_age: null }) }),
    await push({ ...web, id: "web" }, plain),
  ];
  expect(pages.map(outcomeOf)).toEqual(Array(4).fill("code"));
  expect(verdictOf(await tv.post("/oauth/device", params))).toBe("200");
});

test("a signed object is forgiven the same when it is pushed", async () => {
  const assertion = await new SignJWT({ iss: signer.id, sub: signer.id, aud: ISSUER, jti: newName("jti") })
    .setProtectedHeader({ alg: "ES256" })
    .setExpirationTime("1m")
    .sign(privateKey);
  const page = await push(signer, {
    client_assertion_type: "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
    client_assertion: assertion,
    request: await sign({ scope: "email  posts.view", resource: [`${BLOG}/`], claims: {} }),
  });
  expect(outcomeOf(page)).toBe("code");
});

test("a signed object may have claims and no scope", async () => {
  const request = await sign({ scope: undefined, claims: { id_token: { email: null } } });
  expect(outcomeOf(await open(signer, { request }))).toBe("code");
});

test("claims may come twice, and a demand counts beside what cannot be read", async () => {
  expect(outcomeOf(await browser.open(`${web.authorize({ claims: "{}" }).url}&claims=x`))).toBe("code");
  const claims = '{"userinfo":7,"id_token":{"acr":{"essential":"true","values":"mfa"}}}';
  expect(outcomeOf(await open(web, { claims, prompt: "none" }))).toBe("login_required");
  expect(outcomeOf(await open(web, { claims, prompt: "none", scope: "" }))).toBe("login_required");
});

describe("a refresh that repeats the first request's scope", () => {
  const scope = `${OFFLINE} posts.view posts.delete nope`;

  test.for([
    [{ first_party: false, apis: ["blog"] }, `${OFFLINE} posts.view`],
    [{ first_party: false }, OFFLINE],
    [{}, OFFLINE],
  ])("gets what the sign-in got, with %j", async ([keys, granted]) => {
    const app = await addApp(keys);
    const first = await app.signIn({ browser, scope });
    // As in a grant of version 0.1.0.
    await server.sql("update grants set payload = payload - 'scopesLeftOut' where client_id = $1", [app.id]);
    const { body } = await app.refresh(first.refresh_token, { scope });
    expect([first.scope, body.scope]).toEqual([granted, granted]);
    expect(verdictOf(await app.refresh(body.refresh_token, { scope: "nope" }))).toBe("400 invalid_scope");
  });

  test("does not gain what has been allowed since", async () => {
    const app = await addApp({ first_party: false, apis: ["blog"], allowed_scopes: ["offline_access"] });
    const { refresh_token } = await app.signIn({ browser, scope: `${scope} email` });
    await server.api.patch(`/clients/${app.id}`, { allowed_scopes: ["offline_access", "email", "posts.*"] });
    const { body } = await app.refresh(refresh_token, { scope: `${scope} email` });
    expect([body.scope, claimsOf(body).permissions, idClaimsOf(body).email]).toEqual([OFFLINE, undefined, undefined]);
  });

  test("works for a client that registered itself and got none of it", async () => {
    const response = await fetch(`${server.origin}${new URL(ISSUER).pathname}/oauth/register`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ redirect_uris: [CALLBACK], token_endpoint_auth_method: "none" }),
    });
    const app = createApp(server, (await response.json()).client_id, { secret: null });
    const { refresh_token } = await app.signIn({ browser, scope: "nope" });
    expect((await app.refresh(refresh_token, { scope: "nope" })).body.scope).toBe("offline_access");
  });
});

test("a device gets its client's lifetimes and the scope that is left, also at a refresh", async () => {
  const lifetimes = { access_token: "5h", id_token: "2m" };
  const app = await addApp({ type: "device", redirect_uris: [], first_party: false, apis: ["blog"], lifetimes });
  const scope = `${OFFLINE} posts.view nope`;
  const { device_code, user_code } = (await app.post("/oauth/device", { scope })).body;
  const page = await (await (await browser.open(`${ISSUER}/device`)).submit({ user_code })).submit({ confirm: "yes" });
  if (outcomeOf(page) === "consent") await page.submit({ decision: "allow" });
  const grant_type = "urn:ietf:params:oauth:grant-type:device_code";
  const { body: first } = await app.post("/oauth/token", { grant_type, device_code });
  for (const tokens of [first, (await app.refresh(first.refresh_token, { scope })).body]) {
    expect(tokens).toMatchObject({ expires_in: 18_000, scope: `${OFFLINE} posts.view` });
    expect(idClaimsOf(tokens).exp - idClaimsOf(tokens).iat).toBe(120);
  }
});

test("an address that is one text is the formatted address, and a user with no number has no phone claims", async () => {
  const { id, email } = await server.addUser({ attributes: { address: "1 Main Street" } });
  const { access_token } = await web.signIn({ email, scope: "openid phone address" });
  expect((await web.userinfo(access_token)).body).toEqual({ sub: id, address: { formatted: "1 Main Street" } });
});

test("applying a file warns that discovery lists more scopes than one request can name", () => {
  expect(server.output.stdout + server.output.stderr).toContain("an MCP client that asks for them all is refused");
});
