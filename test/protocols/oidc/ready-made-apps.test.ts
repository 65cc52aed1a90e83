// What ready-made apps send, and the keys of a client that they need. One server serves it all.
import {
  createLocalJWKSet,
  decodeProtectedHeader,
  exportJWK,
  generateKeyPair,
  jwtVerify,
  SignJWT,
  UnsecuredJWT,
} from "jose";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { ISSUER } from "../../accounts/account-server.ts";
import { PATIENTLY } from "../../accounts/user-flows.ts";
import { CALLBACK, faultOf, newName, useAdminServer } from "../../admin/resources/admin-server.ts";
import { CLIENT_SECRET } from "../../support/blog-config.ts";
import { createBrowser } from "../../support/browser.ts";
import { claimsOf, createApp, idClaimsOf, outcomeOf, verdictOf } from "../../support/oauth.ts";
import { startReceiver } from "./clients/receiver.ts";
import { fetchVia } from "./clients/standard-client.ts";

const PHONE_APP = "app.photos:///oauth-callback";
const OFFLINE = "openid offline_access";
const NO_PKCE = { code_challenge: undefined, code_challenge_method: undefined };

const receiver = await startReceiver(() => {});
afterAll(receiver.close);
const server = useAdminServer({
  settings: { private_destinations: ["localhost"], signing_keys: { keep_for: "1s" } },
  amend(config) {
    config.clients.desktop = { type: "native", secret: CLIENT_SECRET, first_party: true, redirect_uris: [PHONE_APP] };
  },
});
const send = fetchVia(server);
const web = createApp(server);

let user;
let browser;
beforeAll(async () => {
  const address = { locality: "Springfield", postal_code: 12345, door_code: "4711" };
  user = await server.addUser({ name: "Test Reader", attributes: { address } });
  await server.sql("update users set phone_number = '+15555550100' where id = $1", [user.id]);
  browser = await newSession();
});

async function newSession(who = user) {
  const fresh = createBrowser(server);
  await web.signIn({ browser: fresh, email: who.email });
  return fresh;
}

const withDefaults = (keys) => ({
  id: newName("app"),
  type: "web",
  first_party: true,
  redirect_uris: [CALLBACK],
  ...keys,
});

async function addApp(keys, redirectUri = CALLBACK) {
  const { id, secret = null } = await server.api.post("/clients", withDefaults(keys));
  return { id, ...createApp(server, id, { secret, redirectUri }) };
}

const open = (app, params, at = browser) => at.open(app.authorize(params).url);
const secondsLeft = async (table, id, kind = "true") =>
  (
    await server.sql(
      `select extract(epoch from max(expires_at) - now())::int as left from ${table} where client_id = $1 and ${kind}`,
      [id],
    )
  )[0].left;

test.for([
  [{ lifetimes: { access_token: "2d" } }, "lifetimes.access_token"],
  [{ lifetimes: { device_code: "5m" } }, "lifetimes.device_code"],
  [{ type: "machine", redirect_uris: [], lifetimes: { id_token: "5m" } }, "lifetimes.id_token"],
  [{ type: "spa", refresh_rotation: false }, "refresh_rotation"],
  [{ type: "native", refresh_rotation: false }, "refresh_rotation"],
  [{ type: "spa", confidential: true }, "confidential"],
  [{ confidential: false }, "confidential"],
  [{ id_token_signing_alg: "none" }, "id_token_signing_alg"],
  ...[
    "null",
    "*",
    "https://*.example",
    "https://app.example/",
    "file://host",
    "app.example",
    "https://app.example:443",
  ].map((origin) => [{ allowed_origins: [origin] }, "allowed_origins"]),
  ...["javascript:alert(1)", "data:text/html,x", "file:///x", "app.photos://*", "htps://app.example"].map((uri) => [
    { redirect_uris: [uri] },
    "redirect_uris",
  ]),
])("a client with %j is refused at %s", async ([keys, field]) => {
  expect(faultOf(await server.api.send("POST", "/clients", withDefaults(keys)))).toContain(`400 ${field}`);
});

describe("a client's lifetimes", () => {
  test("replace the server's, show on the consent page, and are outlived by the grant", async () => {
    const lifetimes = { access_token: "20h", id_token: "2m", refresh_token: "1h", authorization_code: "5m" };
    const app = await addApp({ first_party: false, apis: ["blog"], lifetimes });
    expect((await open(app)).text).toContain("20 hours");
    const tokens = await app.signIn({ browser, scope: OFFLINE });
    const spans = [claimsOf(tokens), idClaimsOf(tokens)].map(({ exp, iat }) => exp - iat);
    expect([tokens.expires_in, ...spans]).toEqual([72_000, 72_000, 120]);
    expect(await secondsLeft("tokens", app.id, "kind = 'AuthorizationCode'")).toBeCloseTo(300, -2);
    expect(await secondsLeft("tokens", app.id, "kind = 'RefreshToken'")).toBeCloseTo(3600, -2);
    expect(await secondsLeft("grants", app.id)).toBeGreaterThan(75_500);
  });

  test("count for a machine, and for a device, whose grant outlives its token", async () => {
    const keys = { redirect_uris: [], apis: ["blog"], lifetimes: { access_token: "5h" } };
    expect((await (await addApp({ ...keys, type: "machine" })).clientCredentials()).body.expires_in).toBe(18_000);
    const tv = await addApp({
      ...keys,
      type: "device",
      confidential: true,
      lifetimes: { access_token: "5h", device_code: "2m" },
    });
    const { body } = await tv.post("/oauth/device", { scope: "posts.delete" });
    expect(body.expires_in).toBe(120);
    await (await (await browser.open(`${ISSUER}/device`)).submit({ user_code: body.user_code })).submit({
      confirm: "yes",
    });
    const grant = { grant_type: "urn:ietf:params:oauth:grant-type:device_code", device_code: body.device_code };
    expect((await tv.post("/oauth/token", grant)).body).toMatchObject({ expires_in: 18_000, scope: "" });
    expect(await secondsLeft("grants", tv.id)).toBeGreaterThan(18_000);
  });

  test("set the grace of its refresh tokens", async () => {
    const app = await addApp({ lifetimes: { refresh_grace: 0 } });
    const { refresh_token } = await app.signIn({ browser, scope: OFFLINE });
    expect([await app.refresh(refresh_token), await app.refresh(refresh_token)].map(verdictOf)).toEqual([
      "200",
      "400 invalid_grant",
    ]);
  });
});

describe("without refresh rotation", () => {
  const age = (id, claim, seconds) =>
    server.sql(
      "update tokens set payload = payload || jsonb_build_object($2::text, (payload ->> $2)::bigint - $3) where client_id = $1",
      [id, claim, seconds],
    );

  test("one token serves again and again, is prolonged by each use, and ends with its family", async () => {
    const app = await addApp({
      refresh_rotation: false,
      lifetimes: { refresh_token: "1h", refresh_chain: "1d", refresh_grace: 0 },
    });
    const { refresh_token } = await app.signIn({ browser, scope: OFFLINE });
    await age(app.id, "exp", 3000);
    for (const table of ["tokens", "grants"])
      await server.sql(`update ${table} set expires_at = now() + interval '10 minutes' where client_id = $1`, [app.id]);
    for (const _ of [1, 2]) expect((await app.refresh(refresh_token)).body.refresh_token).toBe(refresh_token);
    expect((await app.introspect(refresh_token)).exp - Date.now() / 1000).toBeGreaterThan(3500);
    expect(await secondsLeft("tokens", app.id, "kind = 'RefreshToken'")).toBeGreaterThan(3500);
    expect(await secondsLeft("grants", app.id)).toBeGreaterThan(3600);
    await age(app.id, "iiat", 86_400);
    expect(verdictOf(await app.refresh(refresh_token))).toBe("400 invalid_grant");
  });

  test("a token in its grace from before is replaced once more, and revoking still works", async () => {
    const app = await addApp({ lifetimes: { refresh_grace: "60s" } });
    const { refresh_token: used } = await app.signIn({ browser, scope: OFFLINE });
    await app.refresh(used);
    await server.api.patch(`/clients/${app.id}`, { refresh_rotation: false });
    const { refresh_token: kept } = (await app.refresh(used)).body;
    expect(kept).not.toBe(used);
    expect((await app.refresh(kept)).body.refresh_token).toBe(kept);
    await app.revoke(kept);
    expect(verdictOf(await app.refresh(kept))).toBe("400 invalid_grant");
  });
});

test("allowed_origins opens each endpoint to exactly those origins", async () => {
  const origins = ["capacitor://localhost", "chrome-extension://abcdefghijklmnop"];
  const app = await addApp({ type: "native", redirect_uris: [PHONE_APP], allowed_origins: origins }, PHONE_APP);
  const { access_token } = await app.signIn({ browser });
  const pushed = Object.fromEntries(new URL(app.authorize().url).searchParams);
  for (const origin of [...origins, "null", "capacitor://localhost.evil.example", "tauri://localhost"]) {
    const answers = [
      await app.userinfo(access_token, { origin }),
      await app.post("/oauth/token", { grant_type: "refresh_token", refresh_token: "x" }, { origin }),
      await app.post("/oauth/revoke", { token: "x" }, { origin }),
      await app.post("/oauth/introspect", { token: "x" }, { origin }),
      await app.post("/oauth/par", pushed, { origin }),
    ];
    const allowed = answers.map(({ headers }) => headers.get("access-control-allow-origin"));
    expect(allowed).toEqual(Array(5).fill(origins.includes(origin) ? origin : null));
  }
  const headers = {
    origin: origins[0],
    "access-control-request-method": "POST",
    "access-control-request-headers": "dpop",
  };
  for (const path of ["token", "userinfo", "revoke", "introspect", "par", "device"]) {
    const preflight = await send(`${ISSUER}/oauth/${path}`, { method: "OPTIONS", headers });
    expect(["origin", "headers"].map((name) => preflight.headers.get(`access-control-allow-${name}`))).toEqual([
      origins[0],
      "dpop",
    ]);
  }
});

test.for(["ES256", "PS256", "EdDSA"])(
  "ID tokens and logout tokens can be signed with %s, and older hints still count",
  async (alg) => {
    const app = await addApp({ backchannel_logout_uri: `http://localhost:${receiver.port}/${alg}` });
    const session = await newSession();
    const before = await app.signIn({ browser: session });
    await server.api.patch(`/clients/${app.id}`, { id_token_signing_alg: alg });
    const { id_token } = await app.signIn({ browser: session, prompt: "none", id_token_hint: before.id_token });
    await (await session.open(`${ISSUER}/oauth/logout?id_token_hint=${id_token}`)).submit();
    const findNotice = () => receiver.requests.find(({ path }) => path === `/${alg}`)?.form.get("logout_token");
    await expect.poll(findNotice, PATIENTLY).toBeDefined();
    const keys = createLocalJWKSet(await (await send(`${ISSUER}/oauth/jwks`)).json());
    for (const jwt of [id_token, findNotice()]) await jwtVerify(jwt, keys, { algorithms: [alg], audience: app.id });
    expect(decodeProtectedHeader(before.id_token).alg).toBe("RS256");
    expect(outcomeOf(await open(app, { id_token_hint: findNotice() }))).toBe("invalid_request");
  },
);

describe("having a secret and the kind of redirect URI are separate:", () => {
  test("a web client mixes both kinds, matches them exactly, and needs consent each time for the custom one", async () => {
    const site = "https://photos.example/callback";
    const uris = { redirect_uris: [PHONE_APP, site], post_logout_redirect_uris: ["app.photos:///bye"] };
    const app = await addApp({ ...uris, first_party: false }, PHONE_APP);
    const session = await newSession();
    const { id_token } = await app.signIn({ browser: session });
    const outcomes = [];
    for (const redirect_uri of [site, PHONE_APP, `${PHONE_APP}/x`])
      outcomes.push(outcomeOf(await open(app, { redirect_uri }, session)));
    expect(outcomes).toEqual(["code", "consent", 400]);
    const page = await session.open(
      `${ISSUER}/oauth/logout?id_token_hint=${id_token}&post_logout_redirect_uri=app.photos:///bye`,
    );
    expect(page.links.map(({ url }) => url.href)).toContain("https://photos.example/");
    expect((await page.submit()).url.href).toBe("app.photos:///bye");
  });

  test("a native client with a secret must send it, and one without must use PKCE", async () => {
    const [desktop, impostor] = [CLIENT_SECRET, null].map((secret) =>
      createApp(server, "desktop", { secret, redirectUri: PHONE_APP }),
    );
    expect(await desktop.signIn({ browser })).toHaveProperty("id_token");
    await expect(impostor.signIn({ browser })).rejects.toThrow("invalid_client");
    expect(server.output.stdout + server.output.stderr).toContain("Set require_pkce: true");
    const spa = await addApp({ type: "spa", redirect_uris: [PHONE_APP] }, PHONE_APP);
    expect([outcomeOf(await open(spa)), outcomeOf(await open(spa, NO_PKCE))]).toEqual(["code", "invalid_request"]);
  });

  test("a native client's secret opens no other client's tokens, and its own end when it gives the secret up", async () => {
    const app = await addApp({ type: "native", confidential: true, apis: ["blog"] });
    expect((await app.introspect((await web.signIn({ browser })).access_token)).active).toBe(false);
    const { refresh_token } = await app.signIn({ browser, scope: OFFLINE });
    await server.api.patch(`/clients/${app.id}`, { confidential: false });
    expect(verdictOf(await createApp(server, app.id, { secret: null }).refresh(refresh_token))).toBe(
      "400 invalid_grant",
    );
  });
});

test("groups and roles are empty lists in the ID token and userinfo, and absent from the access token", async () => {
  const nobody = await server.addUser();
  await server.sql("delete from role_assignments where subject_id = $1", [nobody.id]);
  const tokens = await web.signIn({ email: nobody.email, scope: "openid groups roles offline_access" });
  const refreshed = (await web.refresh(tokens.refresh_token)).body;
  for (const claims of [idClaimsOf(tokens), idClaimsOf(refreshed), (await web.userinfo(tokens.access_token)).body])
    expect(claims).toMatchObject({ groups: [], roles: [] });
  expect(claimsOf(tokens)).not.toHaveProperty("roles");
});

describe("scope", () => {
  test("is in each token response that grants less than was asked, also when nothing is left", async () => {
    expect((await web.signIn({ browser, scope: "posts.delete" })).scope).toBe("");
    const { refresh_token, scope } = await web.signIn({ browser, scope: "offline_access posts.delete" });
    expect(scope).toBe("offline_access");
    expect((await web.refresh(refresh_token, { scope: "posts.delete" })).body.scope).toBe("");
    for (const machine of [createApp(server, "indexer"), await addApp({ type: "machine", redirect_uris: [] })]) {
      const { body } = await machine.clientCredentials({ scope: "posts.delete phone" });
      expect([body.scope, (await machine.introspect(body.access_token)).scope]).toEqual(["", undefined]);
      expect((await machine.clientCredentials()).body).not.toHaveProperty("scope");
    }
  });

  test("of which nothing is open to the client is refused alike, whoever is signed in", async () => {
    const requests = [
      [createApp(server, "partner"), "no.such"],
      [await addApp(), "posts.delete"],
      [await addApp({ allowed_scopes: ["email"] }), "phone"],
    ];
    for (const [app, scope] of requests)
      for (const at of [browser, createBrowser(server)])
        for (const prompt of [undefined, "none"])
          expect(outcomeOf(await open(app, { scope, prompt }, at))).toBe("invalid_scope");
  });

  test("phone and address need consent of their own, and give their claims", async () => {
    const app = await addApp({ first_party: false });
    const scope = `${OFFLINE} phone address`;
    const earlier = await app.signIn({ browser, scope: OFFLINE });
    const { body: refreshed } = await app.refresh(earlier.refresh_token, { scope });
    expect([refreshed.scope, idClaimsOf(refreshed).phone_number]).toEqual([OFFLINE, undefined]);
    expect((await open(app, { scope })).text).toMatch(/See your phone number.*See your postal address/);
    const tokens = await app.signIn({ browser, scope });
    const contact = {
      phone_number: "+15555550100",
      phone_number_verified: false,
      address: { locality: "Springfield", postal_code: "12345" },
    };
    expect((await app.userinfo(tokens.access_token)).body).toEqual({ sub: user.id, ...contact });
    expect(idClaimsOf(tokens)).toMatchObject(contact);
  });

  test("phone is not shown to an API that has a permission of that name", async () => {
    await server.api.post("/apis", { name: "calls", audience: "https://calls.example", permissions: ["phone"] });
    const tokens = await (await addApp({ apis: ["calls"] })).signIn({ browser, scope: "openid phone" });
    expect(claimsOf(tokens).scope).toBe("openid");
  });

  test("that allowed_scopes leaves out is left out of a refresh that repeats it", async () => {
    const app = await addApp({ allowed_scopes: ["offline_access", "phone"] });
    const scope = `${OFFLINE} phone address email`;
    const { refresh_token } = await app.signIn({ browser, scope });
    expect((await app.refresh(refresh_token, { scope })).body.scope).toBe(`${OFFLINE} phone`);
  });
});

describe("the claims parameter", () => {
  const asking = (claims) => ({ claims: JSON.stringify(claims) });
  const wishes = asking({
    userinfo: { name: { essential: true }, unknown: null },
    id_token: { email: null, auth_time: { essential: true } },
  });

  test.for([[[]], [["blog"]]])(
    "gives just the named claims, where they were asked for, with the APIs %j",
    async ([apis]) => {
      const app = await addApp({ apis });
      const first = await app.signIn({ browser, scope: OFFLINE, ...wishes });
      for (const tokens of [first, (await app.refresh(first.refresh_token)).body]) {
        expect(tokens.scope).toBe(OFFLINE);
        expect((await app.userinfo(tokens.access_token)).body).toEqual({ sub: user.id, name: "Test Reader" });
        expect(idClaimsOf(tokens)).toMatchObject({ email: user.email, auth_time: expect.any(Number) });
        expect(idClaimsOf(tokens)).not.toHaveProperty("name");
      }
    },
  );

  test("gets round neither consent nor allowed_scopes", async () => {
    const app = await addApp({ first_party: false });
    await app.signIn({ browser });
    expect(outcomeOf(await open(app, { ...wishes, prompt: "none" }))).toBe("consent_required");
    expect((await open(app, wishes)).text).toContain("See your email address");
    const earlier = await app.signIn({ browser, ...wishes });
    await server.api.patch(`/clients/${app.id}`, { allowed_scopes: ["openid"] });
    const later = await app.signIn({ browser, ...wishes });
    expect(idClaimsOf(later)).not.toHaveProperty("email");
    for (const { access_token } of [earlier, later])
      expect((await app.userinfo(access_token)).body).toEqual({ sub: user.id });
  });

  test("counts in a pushed request too", async () => {
    const request = web.authorize(wishes);
    const { body } = await web.post("/oauth/par", Object.fromEntries(new URL(request.url).searchParams));
    const page = await browser.open(`${ISSUER}/oauth/authorize?client_id=web&request_uri=${body.request_uri}`);
    expect(idClaimsOf((await request.redeem(page)).body).email).toBe(user.email);
  });

  test("with a value for sub gives a code for that user alone", async () => {
    expect(outcomeOf(await open(web, asking({ id_token: { sub: { value: user.id } } })))).toBe("code");
    const page = await open(web, asking({ id_token: { sub: { value: "root" } } }), await newSession());
    expect(outcomeOf(await page.submit({ email: user.email, password: user.password }))).toBe("login_required");
  });

  test("with an essential acr asks for the second factor, whatever acr_values says", async () => {
    const params = { ...asking({ id_token: { acr: { essential: true, values: ["mfa"] } } }), acr_values: "sfa" };
    expect(outcomeOf(await open(web, { ...params, prompt: "none" }))).toBe("login_required");
    expect((await open(web, params)).text).toMatch(/authenticator/i);
  });

  test.for([
    ['{"id_token":{"acr":{"essential":true,"value":"sfa"}}}', "code"],
    ['{"id_token":{"acr":{"essential":true,"value":"gold"}}}', "unmet_authentication_requirements"],
    ['{"id_token":{"acr":{"values":["gold"]}}}', "code"],
    ['{"access_token":{},"userinfo":[],"id_token":{"a\\u0000":null}}', "code"],
    ['{"id_token":{"sub":{"value":"\\u0000"}}}', "invalid_request"],
    ['{"id_token":"email"}', "code"],
    ["{", "code"],
  ])("%s ends in %s", async ([claims, outcome]) => {
    expect(outcomeOf(await open(web, { claims }))).toBe(outcome);
  });
});

describe("a request object", () => {
  const unsigned = (claims) => new UnsecuredJWT(claims).encode();
  const inside = { redirect_uri: CALLBACK, response_mode: "form_post", state: "inner" };
  const postedBy = ({ forms: [form] }) => ({ to: form.action.href, ...form.fields });

  test("that is unsigned takes the place of the parameters that it names", async () => {
    const request = unsigned({
      redirect_uri: CALLBACK,
      scope: OFFLINE,
      nonce: "n",
      max_age: 9999,
      claims: { id_token: { name: null } },
    });
    const begun = web.authorize({ request, redirect_uri: "https://elsewhere.example/" });
    const { body } = await begun.redeem(await browser.open(begun.url), { redirect_uri: CALLBACK });
    expect([body.scope, idClaimsOf(body)]).toMatchObject([OFFLINE, { nonce: "n", name: "Test Reader" }]);
    expect(postedBy(await open(web, { request: unsigned(inside) }))).toMatchObject({
      to: CALLBACK,
      state: "inner",
      code: expect.any(String),
    });
  });

  test.for([
    { exp: 1 },
    { aud: "https://other.example" },
    { iss: "spa" },
    { client_id: "spa" },
    { request_uri: "https://app.example/r" },
  ])("with %j is refused in its own response mode", async (claims) => {
    const page = await open(web, { request: unsigned({ ...inside, ...claims }), redirect_uri: undefined });
    expect(postedBy(page)).toMatchObject({ to: CALLBACK, state: "inner", error: "invalid_request_object" });
  });

  test("leads to no other redirect URI, and does not get round require_par", async () => {
    for (const exp of [1, undefined]) {
      const page = await open(web, { request: unsigned({ ...inside, exp, redirect_uri: "https://evil.example/" }) });
      expect([page.status, page.html.includes("evil.example")]).toEqual([400, false]);
    }
    expect(outcomeOf(await open(await addApp({ require_par: true }), { request: unsigned({}) }))).toBe(
      "invalid_request",
    );
  });

  test("that is signed counts only with the client's key, and nothing outside it does", async () => {
    const [own, other] = [await generateKeyPair("ES256"), await generateKeyPair("ES256")];
    const app = await addApp({ jwks: { keys: [await exportJWK(own.publicKey)] } });
    const claims = {
      ...inside,
      iss: app.id,
      aud: ISSUER,
      client_id: app.id,
      response_type: "code",
      scope: "openid email",
    };
    const post = async ({ privateKey }, more) => {
      const request = await new SignJWT({ ...claims, ...more }).setProtectedHeader({ alg: "ES256" }).sign(privateKey);
      return postedBy(await open(app, { request, scope: "openid profile" }));
    };
    expect(await post(own)).toHaveProperty("code");
    expect(await server.sql("select payload ->> 'scope' as scope from tokens where client_id = $1", [app.id])).toEqual([
      { scope: "openid email" },
    ]);
    expect(await post(other)).toMatchObject({ error: "invalid_request_object", state: "inner" });
    expect(await post(own, { nonce: "\0" })).toMatchObject({ error: "invalid_request_object" });
  });
});

describe("WebFinger", () => {
  const rel = "http://openid.net/specs/connect/1.0/issuer";
  const ask = (query, base = "") => fetch(`${server.origin}${base}/.well-known/webfinger?${query}`);

  test.for(["", "/auth"])("names the issuer for any resource, below %j", async (base) => {
    for (const subject of [`acct:${user.email}`, "acct:no+body@elsewhere.example", ISSUER]) {
      const response = await ask(`rel=${rel}&resource=${subject}`, base);
      expect(await response.json()).toEqual({ subject, links: [{ rel, href: ISSUER }] });
      expect(["content-type", "access-control-allow-origin"].map((name) => response.headers.get(name))).toEqual([
        "application/jrd+json",
        "*",
      ]);
    }
  });

  test("has no link of another relation, and needs exactly one URI", async () => {
    expect((await (await ask("resource=acct:a@example.com&rel=avatar")).json()).links).toEqual([]);
    for (const query of [
      "",
      "resource=name",
      "resource=acct:a@b&resource=acct:c@d",
      `resource=acct:${"a".repeat(2000)}`,
    ]) {
      const { status, headers } = await ask(query);
      expect([status, headers.get("access-control-allow-origin")]).toEqual([400, "*"]);
    }
  });
});

// It changes the keys, so it comes last.
test("a retiring key outlasts the longest-lived token of any client, also one whose lifetime grows meanwhile", async () => {
  const keptSeconds = async () =>
    (await server.sql("select extract(epoch from min(retires_at) - max(signs_from))::int as kept from signing_keys"))[0]
      .kept;
  await addApp({ lifetimes: { id_token: "22h" } });
  await server.api.post("/signing-keys/rotate", {});
  expect(await keptSeconds()).toBeGreaterThanOrEqual(22 * 3600);
  await addApp({ lifetimes: { access_token: "1d" } });
  await expect.poll(keptSeconds, PATIENTLY).toBeGreaterThanOrEqual(24 * 3600);
});
