import { afterAll, beforeAll, beforeEach, describe, expect } from "vitest";
import { startAppSite } from "../support/app-site.ts";
import { blogConfig, PASSWORD } from "../support/blog-config.ts";
import { headingOf, press, submitCredentials, test } from "../support/chromium.ts";
import { claimsOf, createApp } from "../support/oauth.ts";
import { startGatehouse } from "../support/server.ts";

let server;
let blog;
let partner;
beforeAll(async () => {
  const [blogSite, partnerSite] = [await startAppSite(), await startAppSite()];
  const config = blogConfig(blogSite.origin);
  config.clients.partner = blogConfig(partnerSite.origin).clients.partner;
  server = await startGatehouse({ config });
  blog = { ...blogSite, ...createApp(server, "web", { redirectUri: `${blogSite.origin}/callback` }) };
  partner = { ...partnerSite, ...createApp(server, "partner", { redirectUri: `${partnerSite.origin}/callback` }) };
});
beforeEach(async () => {
  await server.sql("delete from consents");
});
afterAll(async () => {
  blog?.close();
  partner?.close();
  await server?.close();
});

async function begin(page, app, params) {
  const request = app.authorize(params);
  await page.goto(request.url);
  return request;
}

/** Waits for the tab to reach the app, and redeems the code that it brought. */
async function finish(page, app, request) {
  const { status, body } = await request.redeem(await app.arrival(page));
  expect(status).toBe(200);
  return body;
}

describe.each([
  ["on", true],
  ["off", false],
])("with JavaScript %s", (_, javaScriptEnabled) => {
  /** A page that posts itself shows a button where it cannot. */
  const passOn = async (page) => javaScriptEnabled || press(page, "Continue");

  test("a wrong password, then the right one, leads on through the app's own redirect", async ({ openPage }) => {
    const page = await openPage({ javaScriptEnabled });
    const request = await begin(page, blog);
    expect(await page.getByRole("button", { name: "Show" }).isVisible()).toBe(javaScriptEnabled);
    await submitCredentials(page, "author@example.com", "not the password");
    expect(await page.getByRole("alert").innerText()).toContain("is not right");
    await page.locator("[name=password]").fill(PASSWORD);
    await page.keyboard.press("Enter");
    expect(claimsOf(await finish(page, blog, request)).sub).toBe("author");
  });

  test("denying and allowing consent both reach the app", async ({ openPage }) => {
    const page = await openPage({ javaScriptEnabled });
    await begin(page, partner);
    await submitCredentials(page);
    await press(page, "Deny");
    expect((await partner.arrival(page)).fields.error).toBe("access_denied");

    const request = await begin(page, partner, { scope: "openid posts.view" });
    await press(page, "Allow");
    expect(claimsOf(await finish(page, partner, request)).permissions).toEqual(["posts.view"]);
  });

  test("form_post brings the code and the state to the app in a POST", async ({ openPage }) => {
    const page = await openPage({ javaScriptEnabled });
    const state = `"><i>&amp;`;
    const request = await begin(page, blog, { response_mode: "form_post", state });
    await page.locator("[name=email]").fill("author@example.com");
    await page.locator("[name=password]").fill(PASSWORD);
    await page.getByRole("button", { name: "Sign in" }).click();
    await passOn(page);
    expect((await blog.arrival(page)).fields).toMatchObject({ via: "POST", state });
    await finish(page, blog, request);
  });

  test("signing out returns to the app, also when nobody is signed in any more", async ({ openPage }) => {
    const page = await openPage({ javaScriptEnabled });
    const request = await begin(page, blog);
    await submitCredentials(page);
    const { id_token } = await finish(page, blog, request);
    const query = { id_token_hint: id_token, post_logout_redirect_uri: `${blog.origin}/bye`, state: "s" };
    const signOutUrl = `${server.issuer}/oauth/logout?${new URLSearchParams(query)}`;

    await page.goto(signOutUrl);
    await press(page, "Sign out");
    expect(await blog.arrival(page)).toMatchObject({ path: "/bye", fields: { state: "s" } });
    await begin(page, blog);
    expect(await headingOf(page)).toBe("Sign in");

    await page.goto(signOutUrl, { waitUntil: "commit" });
    await passOn(page);
    expect((await blog.arrival(page)).path).toBe("/bye");
  });

  test("a sign-in that has run out can be started again", async ({ openPage }) => {
    const page = await openPage({ javaScriptEnabled });
    const request = await begin(page, blog);
    await server.sql("update short_lived set expires_at = now() - interval '1 second'");
    await submitCredentials(page);
    await press(page, "Start again");
    await submitCredentials(page);
    await finish(page, blog, request);
  });

  test.for(["older", "newer"])("two tabs each finish at their own app, the %s first", async (order, { openPage }) => {
    const blogTab = await openPage({ javaScriptEnabled });
    const partnerTab = await blogTab.context().newPage();
    const blogRequest = await begin(blogTab, blog, { state: "blog" });
    const partnerRequest = await begin(partnerTab, partner, { state: "partner" });

    for (const tab of order === "older" ? [blogTab, partnerTab] : [partnerTab, blogTab]) await submitCredentials(tab);
    await press(partnerTab, "Allow");

    expect((await blog.arrival(blogTab)).fields.state).toBe("blog");
    expect((await partner.arrival(partnerTab)).fields.state).toBe("partner");
    expect(claimsOf(await finish(blogTab, blog, blogRequest)).client_id).toBe("web");
    expect(claimsOf(await finish(partnerTab, partner, partnerRequest)).client_id).toBe("partner");
  });
});

test("the password can be shown and hidden again", async ({ openPage }) => {
  const page = await openPage();
  await begin(page, blog);
  const field = page.locator("[name=password]");
  await page.getByRole("button", { name: "Show" }).click();
  expect(await field.getAttribute("type")).toBe("text");
  await page.getByRole("button", { name: "Hide" }).click();
  expect(await field.getAttribute("type")).toBe("password");
});

test("the administrator can be created with JavaScript off", async ({ openPage }) => {
  const page = await openPage({ javaScriptEnabled: false });
  await page.goto(/http\S+\/setup\/\w+/.exec(server.output.stdout)[0]);
  await submitCredentials(page, "admin@example.com");
  expect(await headingOf(page)).toBe("The administrator is ready");
});
