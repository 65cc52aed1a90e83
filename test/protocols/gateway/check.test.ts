import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { takeRoles } from "../../access/newsroom.ts";
import { PASSWORD, SHOP } from "../../support/blog-config.ts";
import { createAuthority } from "../../support/certificates.ts";
import { bearer } from "../../support/decisions.ts";
import { shareServer } from "../../support/file-server.ts";
import { claimsOf, createApp, credentialsOf } from "../../support/oauth.ts";
import { BEHIND_PROXY, callersOf, certificateHeader, gatewayConfig, identityOf } from "./callers.ts";

/** Slow enough that waiting does not use up a subject's 60 requests a minute. */
const SOON = { interval: 600, timeout: 30_000 };
const VIEW = "api=blog&permission=posts.view";
const CREATE = "api=blog&permission=posts.create";
const ODD_ROLE = 'Rédaction, "50%" 編集';
const ODD_PERMISSION = "edit, posts ✎";
const ODD_USER = { id: 'a,b%0d%0a"c', email: "zoë+x@example.com" };
const MANY = Array.from({ length: 200 }, (_, index) => `archive.shelf-number-${index}.read`);

const config = gatewayConfig({
  ...Object.fromEntries(["author", "demoted", "disabled", "leaver", "busy", "imported"].map((id) => [id, ["author"]])),
  promoted: ["viewer"],
  member: ["viewer", { role: "author", organization: "acme" }],
  root: ["root"],
});
config.apis.odd = { audience: "https://odd.example", permissions: [ODD_PERMISSION, "plain"] };
config.apis.archive = { audience: "https://archive.example", permissions: MANY };
config.roles[ODD_ROLE] = { permissions: [ODD_PERMISSION, "plain"] };
config.clients.web.apis = ["blog", "shop", "odd", "archive"];
config.users.push(
  { ...ODD_USER, email_verified: true, password: PASSWORD, roles: [ODD_ROLE] },
  { id: "unverified", ...credentialsOf("unverified"), roles: ["viewer"] },
);
const server = shareServer({ config, env: BEHIND_PROXY });
const callers = callersOf(server);
const app = createApp(server);

async function check(query, headers, { via = server, ...init } = {}) {
  const response = await fetch(`${via.origin}/gateway/check?${query}`, { headers, ...init });
  const text = await response.text();
  return {
    status: response.status,
    identity: identityOf(response.headers),
    challenge: response.headers.get("www-authenticate"),
    retryAfter: Number(response.headers.get("retry-after")),
    cacheControl: response.headers.get("cache-control"),
    body: text && JSON.parse(text),
  };
}

const statusOf = async (...request) => (await check(...request)).status;

describe("a token", () => {
  test("of a user passes, with who they are and what they hold whatever the resource", async () => {
    const { status, identity, cacheControl, body } = await check(VIEW, await callers.user("author"));
    expect({ status, cacheControl, body }).toEqual({ status: 200, cacheControl: "no-store", body: "" });
    expect(identity).toEqual({
      subject: "author",
      "subject-type": "user",
      email: "author@example.com",
      username: "",
      client: "web",
      organization: "",
      roles: "author,viewer",
      permissions: "posts.create,posts.view",
      overflow: "false",
    });
  });

  test("of a machine, or of a user until they verify their address, has no address", async () => {
    const machine = await check(VIEW, await callers.machine("indexer"));
    expect(machine.identity).toMatchObject({ subject: "indexer", "subject-type": "client", email: "" });
    const user = await callers.user("unverified");
    expect((await check(VIEW, user)).identity).toMatchObject({ subject: "unverified", email: "" });
    await server.sql("update users set email_verified = true where id = 'unverified'");
    await expect.poll(async () => (await check(VIEW, user)).identity.email, SOON).toBe("unverified@example.com");
  });

  test("needs every permission that is named, and is told the one that it lacks", async () => {
    const author = await callers.user("author");
    expect(await statusOf(`${VIEW}&permission=posts.create`, author)).toBe(200);
    const { status, challenge, identity, body } = await check(`${VIEW}&permission=posts.delete`, author);
    expect({ status, identity, error: body.error }).toEqual({ status: 403, identity: {}, error: "forbidden" });
    expect(challenge).toBe('Bearer realm="gatehouse", error="insufficient_scope", scope="posts.delete"');
  });

  test("does not pass on a permission that depends on a condition", async () => {
    const tokens = await app.signIn();
    expect(claimsOf(tokens).conditional_permissions).toEqual(["posts.update"]);
    expect(await statusOf("api=blog&permission=posts.update", bearer(tokens.access_token))).toBe(403);
  });

  test("that scopes have narrowed has only what they name", async () => {
    const narrowed = await callers.user("author", { scope: "openid posts.view" });
    expect((await check(VIEW, narrowed)).identity.permissions).toBe("posts.view");
    expect(await statusOf(CREATE, narrowed)).toBe(403);

    const thirdParty = bearer((await createApp(server, "partner").signIn()).access_token);
    expect(await statusOf(VIEW, thirdParty)).toBe(403);
    expect((await check("api=blog", thirdParty)).identity).toMatchObject({ client: "partner", permissions: "" });
  });

  test("that is missing, altered, an ID token or for another API gets 401 and a challenge", async () => {
    expect(await check(VIEW)).toMatchObject({ status: 401, challenge: 'Bearer realm="gatehouse"' });
    const { access_token, id_token } = await app.signIn();
    const [header, , signature] = access_token.split(".");
    const claims = Buffer.from(JSON.stringify({ ...claimsOf({ access_token }), sub: "root" })).toString("base64url");
    const forShop = await app.signIn({ resource: SHOP });
    for (const token of ["nonsense", `${header}.${claims}.${signature}`, id_token, forShop.access_token]) {
      expect(await check("api=blog", bearer(token))).toMatchObject({
        status: 401,
        challenge: 'Bearer realm="gatehouse", error="invalid_token"',
      });
    }
    expect(await statusOf("api=shop", bearer(forShop.access_token))).toBe(200);
  });

  test.each(["access_token", "refresh_token"])("stops when its %s is revoked", async (kind) => {
    const tokens = await app.signIn({ ...credentialsOf("leaver"), scope: "openid offline_access" });
    expect(await statusOf(VIEW, bearer(tokens.access_token))).toBe(200);
    await app.revoke(tokens[kind]);
    await expect.poll(() => statusOf(VIEW, bearer(tokens.access_token)), SOON).toBe(401);
  });

  test("does not gain a role that was given after it", async () => {
    const earlier = await callers.user("promoted");
    await server.sql("insert into role_assignments (subject_id, role) values ('promoted', 'author')");
    await expect.poll(async () => statusOf(CREATE, await callers.user("promoted")), SOON).toBe(200);
    expect(await statusOf(CREATE, earlier)).toBe(403);
    expect((await check(VIEW, earlier)).identity).toMatchObject({ roles: "viewer", permissions: "posts.view" });
  });
});

describe("a key", () => {
  test("passes in either header, with its own permissions and no roles", async () => {
    const key = await callers.key("author", ["posts.view"]);
    for (const headers of [key, bearer(key["x-api-key"]), { ...key, ...(await callers.user("root")) }]) {
      const { identity } = await check(VIEW, headers);
      expect(identity).toMatchObject({ subject: "author", client: "", roles: "", permissions: "posts.view" });
      expect(await statusOf(CREATE, headers)).toBe(403);
    }
  });

  test("of another API does not pass, even where no permission is named", async () => {
    const key = await callers.key("root", ["orders.*"]);
    expect((await check("api=shop", key)).identity.permissions).toBe("orders.refund,orders.view");
    expect([await statusOf("api=blog", key), await statusOf(VIEW, key)]).toEqual([403, 403]);
  });

  test("that is unknown or revoked gets 401", async () => {
    const key = await callers.key("leaver", ["posts.view"]);
    expect(await statusOf(VIEW, key)).toBe(200);
    const [{ id }] = await server.sql("select id from api_keys where subject_id = 'leaver'");
    await callers.administer("DELETE", `/api-keys/${id}`);
    for (const headers of [key, { "x-api-key": "nonsense" }])
      expect(await check(VIEW, headers)).toMatchObject({ status: 401, body: { error: "invalid_token" } });
  });
});

describe("tokens and keys alike", () => {
  test("lose what their subject loses", async () => {
    const [token, key] = [await callers.user("demoted"), await callers.key("demoted", ["posts.create"])];
    expect([await statusOf(CREATE, token), await statusOf(CREATE, key)]).toEqual([200, 200]);
    await takeRoles(server, "demoted");
    await expect.poll(() => statusOf(CREATE, token), SOON).toBe(403);
    expect(await statusOf(CREATE, key)).toBe(403);
    expect((await check("api=blog", token)).identity).toMatchObject({ roles: "", permissions: "" });
  });

  test("stop when their user is disabled", async () => {
    const both = [await callers.user("disabled"), await callers.key("disabled", ["posts.view"])];
    for (const headers of both) expect(await statusOf(VIEW, headers)).toBe(200);
    await callers.administer("POST", "/users/disabled/disable", {});
    for (const headers of both) await expect.poll(() => statusOf(VIEW, headers), SOON).toBe(401);
  });

  test("hold an organization's roles only if they are for it, and pass no other's rule", async () => {
    const organization = "acme";
    const token = await callers.user("member", { organization });
    for (const headers of [token, await callers.key("member", ["posts.create"], { organization })]) {
      expect((await check(`${CREATE}&organization=acme`, headers)).identity).toMatchObject({ organization });
      expect(await statusOf(CREATE, headers)).toBe(200);
      expect(await statusOf(`${CREATE}&organization=globex`, headers)).toBe(403);
    }
    const outside = await callers.user("member");
    expect([await statusOf(CREATE, outside), await statusOf(`${VIEW}&organization=acme`, outside)]).toEqual([403, 403]);
  });

  test("are limited apart: a subject's tokens to 60 a minute together, and a key to its own number", async () => {
    const tokens = [await callers.user("busy"), await callers.user("busy")];
    const key = await callers.key("busy", ["posts.view"], { requests_per_hour: 2 });
    for (let count = 0; count < 60; count += 1) expect(await statusOf(VIEW, tokens[count % 2])).toBe(200);
    const refused = await check(VIEW, tokens[0]);
    expect(refused).toMatchObject({ status: 429, body: { error: "rate_limited" } });
    expect(refused.retryAfter).toSatisfy((seconds) => seconds >= 1 && seconds <= 60);
    expect(await statusOf(VIEW, await callers.machine("indexer"))).toBe(200);

    expect([await statusOf(VIEW, key), await statusOf(CREATE, key)]).toEqual([200, 403]);
    const { status, retryAfter } = await check(VIEW, key);
    expect(status).toBe(429);
    expect(retryAfter).toSatisfy((seconds) => seconds > 60 && seconds <= 3600);
  });
});

describe("the identity headers", () => {
  test("carry commas, quotes, percent signs and any script so that decoding gives them back", async () => {
    const headers = await callers.user("", { email: ODD_USER.email, resource: "https://odd.example" });
    const { identity } = await check(`api=odd&permission=${encodeURIComponent(ODD_PERMISSION)}`, headers);
    const read = (name) => identity[name].split(",").map(decodeURIComponent);
    expect(["subject", "email", "roles", "permissions"].map(read)).toEqual([
      [ODD_USER.id],
      [ODD_USER.email],
      [ODD_ROLE],
      [ODD_PERMISSION, "plain"],
    ]);
    expect(Object.values(identity).join("")).toMatch(/^[!-~]+$/);
  });

  test("are not split by a line break that has reached the database some other way", async () => {
    const key = await callers.key("imported", ["posts.view"]);
    await server.sql("update users set email = $1 where id = 'imported'", ["a\r\nx-gatehouse-extra: 1@example.com"]);
    const { identity } = await check(VIEW, key);
    expect(identity.email).toBe("a%0D%0Ax-gatehouse-extra:%201@example.com");
    expect(identity).not.toHaveProperty("extra");
  });

  test("drop lists that are too long, while the check still holds", async () => {
    const resource = "https://archive.example";
    const tokens = await app.signIn({ ...credentialsOf("root"), resource });
    expect(claimsOf(tokens).permissions_overflow).toBe(true);
    const rule = `api=archive&permission=${MANY[199]}`;
    const { identity } = await check(rule, bearer(tokens.access_token));
    expect(identity).toMatchObject({ subject: "root", roles: "", permissions: "", overflow: "true" });

    const narrowed = await app.signIn({ ...credentialsOf("root"), resource, scope: MANY.slice(0, 68).join(" ") });
    expect(claimsOf(narrowed).permissions_overflow).toBe(true);
    expect(await statusOf(`api=archive&permission=${MANY[0]}`, bearer(narrowed.access_token))).toBe(200);
    expect(await statusOf(rule, bearer(narrowed.access_token))).toBe(403);
  });
});

describe("the rule", () => {
  test.each([
    ["", "`api`"],
    ["api=nothing", "`api`"],
    ["api=blog&api=shop", "`api`"],
    ["api=blog&permissions=posts.view", '"permissions"'],
    ["api=blog&permission=", 'no permission ""'],
    ["api=blog&permission=posts.*", '"posts.*"'],
    ["api=blog&permission=orders.view", '"orders.view"'],
    ["api=blog&permission=a%0D%0Ab", '"a\\r\\nb"'],
    ["api=blog&organization=", "`organization`"],
    ["api=blog&organization=acme&organization=globex", "`organization`"],
    ["api=blog&path=&permission=posts.delete", '"path"'],
  ])("?%s is a mistake, and lets nobody through", async (query, hint) => {
    const { status, body } = await check(query, await callers.machine("indexer"));
    expect(status).toBe(400);
    expect(body.error_description).toContain(hint);
  });

  test("is not changed by the path and query that Envoy appends", async () => {
    const headers = await callers.machine("indexer");
    expect(await statusOf(`${VIEW}&path=/posts?page=2&api=shop&permission=posts.delete`, headers)).toBe(200);
    expect(await statusOf(`${CREATE}&path=/posts?x&path=/&permission=posts.view`, headers)).toBe(403);
  });

  test.each(["HEAD", "POST", "PUT", "DELETE", "OPTIONS", "PROPFIND"])("is applied to %s too", async (method) => {
    const headers = await callers.machine("indexer");
    const init = { method, body: method === "HEAD" ? undefined : "permission=posts.view" };
    const answers = [check(VIEW, headers, init), check(CREATE, headers, init), check(VIEW, {}, init)];
    expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([200, 403, 401]);
  });

  test("at a mistyped path lets nobody through", async () => {
    const headers = await callers.machine("indexer");
    expect((await fetch(`${server.origin}/gateway/check/posts?${VIEW}`, { headers })).status).toBe(404);
  });
});

describe("a bound token", () => {
  const POSTS = "https://api.blog.example/posts";
  const FORWARDED = {
    "x-forwarded-method": "PUT",
    "x-forwarded-proto": "https",
    "x-forwarded-host": "api.blog.example:443",
    "x-forwarded-uri": "/posts?page=2",
  };
  let authority;
  let wary;
  beforeAll(async () => {
    authority = createAuthority();
    wary = await server.serve({ GATEHOUSE_ISSUER: server.issuer, GATEHOUSE_TRUSTED_PROXIES: "192.0.2.1" });
    expect(await statusOf(VIEW, await callers.machine("indexer"), { via: wary })).toBe(200);
  });
  afterAll(() => authority.remove());

  test("passes once with a DPoP proof for the request that a trusted proxy describes", async () => {
    const present = await callers.dpop();
    const headers = { ...FORWARDED, ...(await present("PUT", POSTS)) };
    expect(await statusOf(VIEW, headers, { via: wary })).toBe(401);
    expect(await statusOf(VIEW, headers)).toBe(200);
    expect((await check(VIEW, headers)).challenge).toMatch(/^DPoP .*error="invalid_dpop_proof"$/);

    const lacking = await check(CREATE, { ...FORWARDED, ...(await present("PUT", POSTS)) });
    expect(lacking.challenge).toMatch(/^DPoP .*error="insufficient_scope"/);
  });

  test.each([
    ["another method", { "x-forwarded-method": "DELETE" }],
    ["another scheme", { "x-forwarded-proto": "http" }],
    ["another host", { "x-forwarded-host": "api.shop.example" }],
    ["another path", { "x-forwarded-uri": "/drafts" }],
    ["a host that holds the proof's path", { "x-forwarded-host": "api.blog.example/posts?", "x-forwarded-uri": "/x" }],
    ["a path that holds the proof's host", { "x-forwarded-host": "", "x-forwarded-uri": "/api.blog.example/posts" }],
  ])("does not pass with a DPoP proof where the request has %s", async (_, change) => {
    const present = await callers.dpop();
    expect(await statusOf(VIEW, { ...FORWARDED, ...change, ...(await present("PUT", POSTS)) })).toBe(401);
  });

  test("does not pass as a bearer token, or with a proof for the check itself", async () => {
    const { authorization, dpop } = await (await callers.dpop())("GET", `${server.issuer}/gateway/check`);
    expect(await statusOf(VIEW, { authorization, dpop })).toBe(401);
    expect(await statusOf(VIEW, { authorization: authorization.replace("DPoP", "Bearer") })).toBe(401);
  });

  test("passes with its certificate from a trusted proxy, and in no other way", async () => {
    const [own, other] = ["own", "other"].map((name) => certificateHeader(authority.issue({ subject: `/CN=${name}` })));
    const token = await callers.machine("bound", own);
    expect(await statusOf(VIEW, { ...token, ...own })).toBe(200);
    expect(await statusOf(VIEW, token)).toBe(401);
    expect(await statusOf(VIEW, { ...token, ...other })).toBe(401);
    expect(await statusOf(VIEW, { ...token, ...own }, { via: wary })).toBe(401);
  });
});
