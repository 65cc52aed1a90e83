import { beforeAll, describe, expect, test } from "vitest";
import { blogConfig } from "../support/blog-config.ts";
import { createBrowser } from "../support/browser.ts";
import { auditedDuring, shareServer } from "../support/file-server.ts";
import { createApp, credentialsOf, idClaimsOf, outcomeOf, signedInBrowser, verdictOf } from "../support/oauth.ts";

const scope = "openid offline_access";

const config = blogConfig();
config.clients.plain = { ...config.clients.web, apis: [] };
for (const id of ["command", "sql", "returning"]) config.users.push({ id, ...credentialsOf(id) });
const server = shareServer({ config });
const [web, plain, partner] = ["web", "plain", "partner"].map((id) => createApp(server, id));
const command = async (verb, user) => expect(await server.run(["user", verb, user])).toMatchObject({ code: 0 });

describe.each([
  ["command", () => command("disable", " Command@Example.com")],
  ["sql", () => server.sql("update users set disabled_at = now() where id = 'sql'")],
])("a user disabled by %s", (id, disable) => {
  const credentials = credentialsOf(id);
  const held = {};
  beforeAll(async () => {
    const browser = await signedInBrowser(server, id);
    held.browser = browser;
    held.jwt = await web.signIn({ browser, scope });
    held.opaque = await plain.signIn({ browser, scope });
    held.request = web.authorize();
    held.callback = await browser.open(held.request.url);
    held.consent = await browser.open(partner.authorize().url);

    const halfWay = createBrowser(server);
    const [{ action, fields }] = (await halfWay.open(web.authorize().url)).forms;
    const posted = await halfWay.send(action, {
      method: "POST",
      body: new URLSearchParams({ ...fields, ...credentials }),
    });
    held.resume = () => halfWay.open(posted.headers.get("location"));
    held.spareBrowser = await signedInBrowser(server, id);
    await disable();
  });

  test("gets no code from a live session", async () => {
    expect(outcomeOf(await held.browser.open(web.authorize({ prompt: "none" }).url))).toBe("login_required");
    const page = await held.browser.open(web.authorize().url);
    expect(outcomeOf(page)).toBe("password");
    expect((await page.submit(credentials)).text).toContain("This account is disabled");
  });

  test("cannot finish a sign-in or a consent that was under way", async () => {
    expect(outcomeOf(await held.resume())).toBe("password");
    expect(outcomeOf(await held.consent.submit({ decision: "allow" }))).toBe("password");
    expect(verdictOf(await held.request.redeem(held.callback))).toBe("400 invalid_grant");
  });

  test("has no token that still works", async () => {
    for (const [app, { access_token, refresh_token }] of [
      [web, held.jwt],
      [plain, held.opaque],
    ]) {
      for (const token of [access_token, refresh_token]) expect(await app.introspect(token)).toEqual({ active: false });
      expect(verdictOf(await app.userinfo(access_token))).toBe("401 invalid_token");
      expect(verdictOf(await app.refresh(refresh_token))).toBe("400 invalid_grant");
    }
  });

  test("is told so only after the right password, which is audited", async () => {
    const page = await createBrowser(server).open(web.authorize().url);
    expect((await page.submit({ ...credentials, password: "wrong" })).text).not.toContain("disabled");
    const audited = await auditedDuring(server, async () =>
      expect(await page.submit(credentials)).toMatchObject({
        status: 403,
        text: expect.stringContaining("is disabled"),
      }),
    );
    expect(audited).toMatchObject([{ action: "sign_in.failed", target_id: id, details: { reason: "disabled" } }]);
  });

  test("leaves a browser that can sign out, or sign someone else in", async () => {
    expect((await (await held.spareBrowser.open("/oauth/logout")).submit()).text).toContain("You are signed out");
    const request = web.authorize();
    let page = await (await held.browser.open(request.url)).submit(credentialsOf("editor"));
    if (!page.left) page = await page.submit();
    expect(idClaimsOf((await request.redeem(page)).body).sub).toBe("editor");
  });
});

test("a user who is enabled again can sign in, and their old session and tokens stay ended", async () => {
  const browser = await signedInBrowser(server, "returning");
  const before = await web.signIn({ browser, scope });
  await command("disable", "returning");
  await command("enable", "returning");
  expect(outcomeOf(await browser.open(web.authorize().url))).toBe("password");
  expect(verdictOf(await web.refresh(before.refresh_token))).toBe("400 invalid_grant");
  expect(await web.introspect(before.access_token)).toEqual({ active: false });
  expect(idClaimsOf(await web.signIn({ browser, ...credentialsOf("returning") })).sub).toBe("returning");
});
