import { createLocalJWKSet, jwtVerify } from "jose";
import { describe, expect, test } from "vitest";
import { BLOG, blogConfig, SHOP } from "../../support/blog-config.ts";
import { shareServer } from "../../support/file-server.ts";
import {
  claimsOf,
  createApp,
  credentialsOf,
  idClaimsOf,
  outcomeOf,
  signedInBrowser,
  verdictOf,
} from "../../support/oauth.ts";

const ALGORITHMS = ["RS256", "ES256", "PS256", "EdDSA"];
const REPORTS = Array.from({ length: 300 }, (_, index) => `reports.number-${String(index).padStart(3, "0")}`);

const config = blogConfig();
const { apis, clients } = config;
for (const alg of ALGORITHMS) {
  apis[alg] = { audience: `urn:example:${alg}`, signing_alg: alg, permissions: [] };
  clients[alg] = { ...clients.web, apis: [alg] };
}
apis.reports = { audience: "urn:example:reports", permissions: REPORTS };
config.roles.analyst = { permissions: ["reports.*"] };
config.roles.viewer.default = false;
config.roles.author.permissions.push("orders.view");
clients.both = { ...clients.web, apis: ["blog", "shop"] };
clients.plain = { ...clients.web, apis: [] };
clients["plain-machine"] = { ...clients.indexer, apis: [] };
clients.reporting = { ...clients.web, apis: ["reports"] };
clients.robot = { ...clients.indexer, apis: ["reports", ...ALGORITHMS], roles: ["analyst"] };
config.users.push({ id: "bare", ...credentialsOf("bare") });
config.users.push({ id: "analyst", ...credentialsOf("analyst"), roles: ["analyst"] });
const server = shareServer({ config });
const [web, both, plain, robot] = ["web", "both", "plain", "robot"].map((id) => createApp(server, id));

const fetchKeys = async () => (await fetch(`${server.origin}/oauth/jwks`)).json();
const verify = async (token, expected) =>
  jwtVerify(token, createLocalJWKSet(await fetchKeys()), { issuer: server.issuer, ...expected });

test("every published key has kid, alg and use, and no private part", async () => {
  const { keys } = await fetchKeys();
  expect(keys.map(({ alg }) => alg).sort()).toEqual(ALGORITHMS.toSorted());
  for (const key of keys) {
    expect(key).toMatchObject({ kid: expect.any(String), use: "sig" });
    expect(["kty", "kid", "alg", "use", "n", "e", "crv", "x", "y"]).toEqual(expect.arrayContaining(Object.keys(key)));
  }
});

test.each(ALGORITHMS)("an API that signs with %s gets such access tokens, and ID tokens stay RS256", async (alg) => {
  const audience = `urn:example:${alg}`;
  const app = createApp(server, alg);
  const signedIn = await app.signIn({ scope: "openid offline_access" });
  const refreshed = (await app.refresh(signedIn.refresh_token)).body;
  for (const { access_token } of [signedIn, refreshed, (await robot.clientCredentials({ resource: audience })).body]) {
    const requiredClaims = ["exp", "sub", "client_id", "iat", "jti"];
    await verify(access_token, { audience, typ: "at+jwt", algorithms: [alg], requiredClaims });
    expect(await robot.introspect(access_token)).toMatchObject({ active: true, aud: audience });
  }
  await verify(signedIn.id_token, { audience: alg, algorithms: ["RS256"] });
  expect(verdictOf(await app.userinfo(signedIn.access_token))).toBe("200");
});

test("an access token lasts fifteen minutes, says how its user signed in, and is never cached", async () => {
  const request = web.authorize();
  const { body, headers } = await request.redeem(await (await signedInBrowser(server)).open(request.url));
  const claims = claimsOf(body);
  expect(body).toMatchObject({ token_type: "Bearer", expires_in: 900 });
  expect(claims).toMatchObject({ aud: BLOG, exp: claims.iat + 900, amr: ["pwd"], sid: idClaimsOf(body).sid });
  expect(headers.get("cache-control")).toBe("no-store");
});

describe("the ID token and userinfo", () => {
  const ABOUT_THE_USER = ["name", "email", "email_verified", "roles", "groups"];
  const aboutTheUser = (claims) =>
    Object.fromEntries(Object.entries(claims).filter(([n]) => ABOUT_THE_USER.includes(n)));

  describe.each(["web", "plain"])("of the client %s", (id) => {
    test.each([
      ["openid", {}],
      ["openid profile", { name: "Test Author" }],
      ["openid email", { email: "author@example.com", email_verified: true }],
      ["openid roles", { roles: ["author", "viewer"] }],
      ["openid groups", { groups: ["author", "viewer"] }],
    ])("hold just what the scope %s gives, also after a refresh", async (scope, expected) => {
      const app = createApp(server, id);
      const first = await app.signIn({ scope: `${scope} offline_access` });
      for (const tokens of [first, (await app.refresh(first.refresh_token)).body]) {
        expect(aboutTheUser(idClaimsOf(tokens))).toEqual(expected);
        expect(aboutTheUser((await app.userinfo(tokens.access_token)).body)).toEqual(expected);
      }
    });
  });

  test("leave empty claims out but for roles and groups, and say false of an unverified address", async () => {
    const tokens = await web.signIn({ ...credentialsOf("bare"), scope: "openid profile email roles groups" });
    const { body: userinfo } = await web.userinfo(tokens.access_token);
    for (const claims of [idClaimsOf(tokens), userinfo]) {
      expect(aboutTheUser(claims)).toEqual({ email: "bare@example.com", email_verified: false, roles: [], groups: [] });
    }
    const others = [idClaimsOf(tokens), userinfo].map(({ roles: _, groups: __, ...rest }) => rest);
    const all = [...others, claimsOf(tokens), await web.introspect(tokens.access_token)];
    expect(JSON.stringify(all)).not.toMatch(/:(null|""|\[\])/);
  });

  test("need no state or nonce, and a nonce that is sent comes back", async () => {
    expect(idClaimsOf(await web.signIn())).not.toHaveProperty("nonce");
    expect(idClaimsOf(await web.signIn({ nonce: "n" })).nonce).toBe("n");
  });

  test("come of a request that has no scope at all", async () => {
    expect(idClaimsOf(await web.signIn({ scope: undefined })).sub).toBe("author");
  });
});

describe("a client with several APIs", () => {
  test("gets a token for the first, and for another by naming it at a refresh", async () => {
    const first = await both.signIn({ scope: "openid offline_access" });
    expect(claimsOf(first)).toMatchObject({ aud: BLOG, permissions: ["posts.create", "posts.view"] });
    const { body } = await both.refresh(first.refresh_token, { resource: SHOP });
    expect(claimsOf(body)).toMatchObject({ aud: SHOP, permissions: ["orders.view"] });
    expect(claimsOf((await both.refresh(body.refresh_token)).body).aud).toBe(BLOG);
  });

  test("finds in each token only the named permissions of that API", async () => {
    const first = await both.signIn({ scope: "offline_access posts.view" });
    expect(claimsOf(first).permissions).toEqual(["posts.view"]);
    const other = claimsOf((await both.refresh(first.refresh_token, { resource: SHOP })).body);
    expect([other.aud, other.scope, other.permissions]).toEqual([SHOP, "offline_access", undefined]);
  });

  test("is held to the one that it named at sign-in", async () => {
    const tokens = await both.signIn({ scope: "openid offline_access", resource: SHOP });
    expect(claimsOf(tokens).aud).toBe(SHOP);
    expect(verdictOf(await both.refresh(tokens.refresh_token, { resource: BLOG }))).toBe("400 invalid_target");
  });
});

test.each([SHOP, "urn:gatehouse:api", "https://unknown.example"])(
  "no grant gives a token for the foreign API %s",
  async (resource) => {
    const browser = await signedInBrowser(server);
    const { refresh_token } = await web.signIn({ browser, scope: "openid offline_access" });
    expect(outcomeOf(await browser.open(web.authorize({ resource }).url))).toBe("invalid_target");
    expect(verdictOf(await web.refresh(refresh_token, { resource }))).toBe("400 invalid_target");
    expect(verdictOf(await robot.clientCredentials({ resource }))).toBe("400 invalid_target");
  },
);

describe("a client with no API", () => {
  test("gets an opaque token that serves userinfo and carries no access", async () => {
    const { access_token, scope } = await plain.signIn({ scope: "openid posts.view" });
    expect([access_token, scope]).toEqual([expect.stringMatching(/^[\w-]{43,}$/), "openid"]);
    expect((await plain.userinfo(access_token)).body.sub).toBe("author");
    expect(Object.keys(await plain.introspect(access_token))).not.toContain("permissions");
    expect(await web.introspect(access_token)).toEqual({ active: false });
    await plain.revoke(access_token);
    expect(verdictOf(await plain.userinfo(access_token))).toBe("401 invalid_token");
  });

  test("gets no permission into a machine token's scope by asking for it", async () => {
    const machine = createApp(server, "plain-machine");
    const { body } = await machine.clientCredentials({ scope: "posts.delete" });
    const about = await machine.introspect(body.access_token);
    expect([about.active, about.scope, body.scope]).toEqual([true, undefined, undefined]);
    expect((await machine.userinfo(body.access_token)).status).toBe(401);
  });
});

describe("a token that would pass 4 kB", () => {
  const reporting = createApp(server, "reporting");

  test("drops its lists, which introspection gives in full", async () => {
    for (const tokens of [(await robot.clientCredentials()).body, await reporting.signIn(credentialsOf("analyst"))]) {
      const { permissions_overflow, permissions, roles } = claimsOf(tokens);
      expect([permissions_overflow, permissions, roles]).toEqual([true, undefined, undefined]);
      const about = await robot.introspect(tokens.access_token);
      expect(about).toMatchObject({ active: true, roles: ["analyst"], permissions: REPORTS });
      expect(about).not.toHaveProperty("permissions_overflow");
    }
  });

  test("does so only near the limit, never passes it, and is no wider at introspection than it was asked to be", async () => {
    const sizes = { listed: [], overflowed: [] };
    for (let count = 55; count <= 75; count += 1) {
      const named = REPORTS.slice(0, count);
      const { body } = await robot.clientCredentials({ scope: named.join(" ") });
      sizes[claimsOf(body).permissions_overflow ? "overflowed" : "listed"].push(body.access_token.length);
      expect((await robot.introspect(body.access_token)).permissions).toEqual(named);
    }
    expect(sizes.overflowed).not.toEqual([]);
    expect(Math.max(...sizes.listed)).toBeGreaterThan(4000);
    expect(Math.max(...sizes.listed, ...sizes.overflowed)).toBeLessThanOrEqual(4096);
  });
});
