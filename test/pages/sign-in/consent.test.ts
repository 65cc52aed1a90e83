import { beforeEach, expect, test } from "vitest";
import { BLOG, blogConfig, SHOP } from "../../support/blog-config.ts";
import { auditedDuring, shareServer } from "../../support/file-server.ts";
import { claimsOf, createApp, credentialsOf, outcomeOf, signedInBrowser } from "../../support/oauth.ts";

const ALLOW = { decision: "allow" };

const config = blogConfig();
config.clients.partner.apis = ["blog", "shop"];
config.clients.rival = config.clients.partner;
config.clients.native = { ...config.clients.spa, type: "native", first_party: false };
const server = shareServer({ config });
const [web, partner] = ["web", "partner"].map((id) => createApp(server, id));

let browser;
beforeEach(async () => {
  await server.sql("delete from consents");
  browser = await signedInBrowser(server);
});
const ask = (params, app = partner) => browser.open(app.authorize(params).url);

test("a third party's request is shown in full, and allowing it is audited", async () => {
  const page = await ask({ scope: "openid email offline_access posts.view orders.view undeclared" });
  for (const text of [
    "Partner",
    "author@example.com",
    "your email",
    "after you sign out",
    "your roles",
    "posts.view",
    "orders.view",
  ]) {
    expect(page.text).toContain(text);
  }
  expect(page.text).not.toMatch(/undeclared|your name/);
  const audited = await auditedDuring(server, async () => expect(outcomeOf(await page.submit(ALLOW))).toBe("code"));
  const details = {
    scopes: ["openid", "email", "offline_access", "posts.view", "orders.view"],
    audiences: [BLOG, SHOP],
  };
  expect(audited).toMatchObject([{ action: "consent.given", actor_id: "author", client_id: "partner", details }]);
});

test("a first-party app gets no consent page, even when it asks for one", async () => {
  expect(outcomeOf(await ask({ prompt: "consent", scope: "openid offline_access" }, web))).toBe("code");
});

test("consent outlasts its tokens and its session, and holds on another device", async () => {
  const scope = "openid email offline_access";
  await partner.revoke((await partner.signIn({ browser, scope })).refresh_token);
  await (await browser.open("/oauth/logout")).submit();
  browser = await signedInBrowser(server);
  for (const asked of [scope, "openid"]) expect(outcomeOf(await ask({ scope: asked }))).toBe("code");
});

test("consent covers no other scope, API, client or user, and adds up", async () => {
  await partner.signIn({ browser, scope: "openid email", resource: BLOG });
  expect(outcomeOf(await ask({ resource: SHOP }))).toBe("consent");
  expect(outcomeOf(await ask({ resource: BLOG }, createApp(server, "rival")))).toBe("consent");
  for (const scope of ["openid offline_access", "openid posts.view"]) {
    const page = await ask({ scope, resource: BLOG });
    expect(outcomeOf(page)).toBe("consent");
    await page.submit(ALLOW);
  }
  expect(outcomeOf(await ask({ scope: "openid email offline_access posts.view", resource: BLOG }))).toBe("code");
  browser = await signedInBrowser(server, "editor");
  expect(outcomeOf(await ask({ resource: BLOG }))).toBe("consent");
});

test("prompt=consent asks again, and so does every request of a third-party native app", async () => {
  for (const [params, app] of [
    [{ prompt: "consent" }, partner],
    [{}, createApp(server, "native", { secret: null })],
  ]) {
    await app.signIn({ browser });
    const page = await ask(params, app);
    expect([outcomeOf(page), outcomeOf(await page.submit(ALLOW))]).toEqual(["consent", "code"]);
  }
});

test("a denial goes to the app with its state, is not remembered, and leaves the user signed in", async () => {
  const denied = await (await ask({ state: "s" })).submit({ decision: "deny" });
  expect([outcomeOf(denied), denied.url.searchParams.get("state")]).toEqual(["access_denied", "s"]);
  expect(outcomeOf(await ask())).toBe("consent");
});

test("only the Allow button gives consent", async () => {
  for (const fields of [{}, { decision: "" }, { decision: "no" }]) {
    expect(outcomeOf(await (await ask()).submit(fields))).not.toBe("code");
  }
  expect(await server.sql("select from consents")).toEqual([]);
});

test("consent cannot be given without the CSRF token, by a GET, or by skipping the page", async () => {
  const page = await ask();
  expect((await page.submit({ ...ALLOW, csrf: "" })).status).toBe(403);
  const query = new URLSearchParams({ ...page.forms[0].fields, ...ALLOW });
  expect(outcomeOf(await browser.open(`${page.url}/consent?${query}`))).toBe("consent");
  expect(outcomeOf(await browser.open(page.url.href.replace("/sign-in/", "/oauth/authorize/")))).toBe("consent");
  expect(await server.sql("select from consents")).toEqual([]);
});

test("a page shown to one user gives no consent for another who has signed in since", async () => {
  const stale = await ask();
  await (await browser.open("/oauth/logout")).submit();
  await web.signIn({ browser, ...credentialsOf("editor") });
  expect(outcomeOf(await stale.submit(ALLOW))).toBe("password");
  expect(await server.sql("select from consents")).toEqual([]);
});

test("a permission that was undeclared when the page was shown is not agreed to by being declared", async () => {
  const editor = await signedInBrowser(server, "editor");
  const request = partner.authorize({ scope: "openid posts.view posts.publish" });
  const page = await editor.open(request.url);
  expect(page.text).not.toContain("posts.publish");
  await server.sql("insert into permissions (name, api, managed_by) values ('posts.publish', 'blog', 'api')");
  const held = async () => claimsOf(await web.signIn({ browser: editor })).permissions;
  await expect.poll(held, { timeout: 30_000 }).toContain("posts.publish");

  const again = await page.submit(ALLOW);
  expect([outcomeOf(again), again.text]).toEqual(["consent", expect.stringContaining("posts.publish")]);
  const { body } = await request.redeem(await again.submit(ALLOW));
  expect(claimsOf(body).permissions).toEqual(["posts.view", "posts.publish"]);
});
