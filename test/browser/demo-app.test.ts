import { dirname } from "node:path";
import { generateKeyPair, SignJWT } from "jose";
import { afterAll, beforeAll, expect } from "vitest";
import { expectAccessible } from "../support/accessibility.ts";
import { headingOf, press, submitCredentials, test } from "../support/chromium.ts";
import { startDemo } from "../support/demo.ts";
import { createMailbox } from "../support/mailbox.ts";
import { createDeployment } from "../support/server.ts";

const ACTIONS = ["Read posts", "Write a post", "Edit a post", "Delete a post"];

let demo;
beforeAll(async () => {
  demo = await startDemo();
});
afterAll(() => demo?.stop());

async function signIn(page, role) {
  await page.goto(demo.app_url);
  await press(page, "Sign in");
  await submitCredentials(page, `${role}@example.com`, demo.password);
  return page;
}

async function claimsShown(page, token) {
  const card = page.getByRole("region", { name: token });
  const values = await card.locator("dd").allTextContents();
  return Object.fromEntries((await card.locator("dt").allTextContents()).map((name, at) => [name, values[at].trim()]));
}

async function tryActions(page) {
  for (const action of ACTIONS) await press(page, action);
  return page.locator(".notice strong").allInnerTexts();
}

test("a user signs in to the app and sees the claims of both tokens", async ({ openPage }) => {
  const page = await signIn(await openPage(), "author");
  expect(await headingOf(page)).toBe("Hello, Demo Author");
  const identity = await claimsShown(page, "ID token");
  expect(identity).toMatchObject({ iss: demo.issuer, aud: "blog-web", email: "author@example.com" });
  expect(await claimsShown(page, "Access token")).toMatchObject({
    sub: identity.sub,
    aud: "https://api.blog.example",
    roles: "author viewer",
    permissions: "posts.create posts.view",
  });
});

test("a visitor registers through the mail folder, is a viewer, and reaches the account pages", async ({
  openPage,
}) => {
  const page = await openPage();
  await page.goto(demo.app_url);
  expect(await page.locator("main").innerText()).toContain(demo.mail_dir);
  await press(page, "Create an account");
  await submitCredentials(page, "visitor@example.com");
  await page.goto((await createMailbox(demo, demo.mail_dir).take("visitor@example.com")).link);
  await press(page, "Confirm");
  expect(await headingOf(page)).toBe("Hello, visitor@example.com");
  expect(await claimsShown(page, "Access token")).toMatchObject({ roles: "viewer", permissions: "posts.view" });
  await press(page, "Manage your account");
  expect(await headingOf(page)).toBe("Profile");
});

test.for([
  ["viewer", ["Allowed (200)", "Refused (403)", "Refused (403)", "Refused (403)"]],
  ["author", ["Allowed (200)", "Allowed (201)", "Refused (403)", "Refused (403)"]],
  ["editor", ["Allowed (200)", "Allowed (201)", "Allowed (200)", "Allowed (200)"]],
])("the API allows the %s what the role holds, and no more", async ([role, answers], { openPage }) => {
  expect(await tryActions(await signIn(await openPage(), role))).toEqual(answers);
});

test("the API answers 401 without a token, and to one that Gatehouse did not sign", async () => {
  const { keys } = await (await fetch(`${demo.issuer}/oauth/jwks`)).json();
  const claims = { iss: demo.issuer, aud: "https://api.blog.example", sub: "1", permissions: ["posts.view"] };
  const selfSigned = await new SignJWT(claims)
    .setProtectedHeader({ alg: "RS256", typ: "at+jwt", kid: keys.find(({ alg }) => alg === "RS256").kid })
    .setExpirationTime("5m")
    .sign((await generateKeyPair("RS256")).privateKey);
  for (const token of [undefined, "nonsense", selfSigned]) {
    const response = await fetch(`${demo.api_url}/posts`, { headers: token && { authorization: `Bearer ${token}` } });
    expect(response.status).toBe(401);
    expect(response.headers.get("www-authenticate")).toBe(token ? 'Bearer error="invalid_token"' : "Bearer");
  }
});

test("refreshing and signing out work, with JavaScript off", async ({ openPage }) => {
  const page = await signIn(await openPage({ javaScriptEnabled: false }), "viewer");
  const seen = new Set([(await claimsShown(page, "Access token")).jti]);
  for (const _ of [1, 2]) {
    await press(page, "Refresh tokens");
    seen.add((await claimsShown(page, "Access token")).jti);
  }
  expect(seen.size).toBe(3);

  await press(page, "Sign out");
  expect(await headingOf(page)).toBe("Sign out?");
  await press(page, "Sign out");
  expect(page.url()).toBe(`${demo.app_url}/`);
  await press(page, "Sign in");
  expect(await headingOf(page)).toBe("Sign in");
});

test("two tabs can both finish signing in, also when opened at 127.0.0.1", async ({ openPage }) => {
  const first = await openPage();
  const tabs = [first, await first.context().newPage()];
  for (const tab of tabs) {
    await tab.goto(demo.app_url.replace("localhost", "127.0.0.1"));
    await press(tab, "Continue as editor");
    expect(await tab.getByLabel("Email address").inputValue()).toBe("editor@example.com");
  }
  for (const tab of tabs) {
    await submitCredentials(tab, "editor@example.com", demo.password);
    expect(await headingOf(tab)).toBe("Hello, Demo Editor");
  }
});

test("no form is accepted without the session's own CSRF token", async ({ openPage }) => {
  const page = await signIn(await openPage(), "editor");
  const other = await signIn(await openPage(), "editor");
  const othersToken = await other.locator("[name=csrf]").first().inputValue();
  const actions = await page.locator("form").evaluateAll((forms) => forms.map((form) => form.action));
  expect(actions).toHaveLength(6);
  for (const action of actions) {
    for (const csrf of ["", othersToken])
      expect((await page.request.post(action, { form: { csrf } })).status()).toBe(403);
  }
  await page.reload();
  expect(await headingOf(page)).toBe("Hello, Demo Editor");
  expect(await page.locator(".notice").count()).toBe(0);
});

test("a callback counts only in the browser that began it, and its text is escaped", async ({ openPage }) => {
  const page = await openPage();
  const begun = await page.request.get(`${demo.app_url}/sign-in`, { maxRedirects: 0 });
  const state = new URL(begun.headers().location).searchParams.get("state");
  const answer = { state, iss: demo.issuer, error: "access_denied", error_description: "<b>no</b>" };
  const callback = `${demo.app_url}/callback?${new URLSearchParams(answer)}`;

  expect(await (await fetch(callback)).text()).toContain("began in another browser");
  expect((await page.goto(callback)).status()).toBe(400);
  expect(await page.locator("main").innerText()).toContain("Signing in did not finish: <b>no</b>.");
});

test("the app's pages are accessible", async ({ openPage }) => {
  const page = await openPage();
  await page.goto(demo.app_url);
  await expectAccessible(page, "demo-welcome");
  await tryActions(await signIn(page, "author"));
  await press(page, "Refresh tokens");
  await expectAccessible(page, "demo-account");
  expect((await page.goto(`${demo.app_url}/nowhere`)).status()).toBe(404);
  await expectAccessible(page, "demo-problem");
});

test("a user who is disabled meanwhile is signed out at the next refresh", async ({ openPage, onTestFinished }) => {
  const own = await startDemo();
  onTestFinished(() => own.stop());
  const shell = await createDeployment({ embedded: true, env: { GATEHOUSE_DATA_DIR: dirname(own.config) } });
  onTestFinished(() => shell.close());
  const page = await openPage();
  await page.goto(`${own.app_url}/sign-in`);
  await submitCredentials(page, "viewer@example.com", own.password);

  expect(await shell.run(["user", "disable", "viewer@example.com"])).toMatchObject({ code: 0 });
  await press(page, "Refresh tokens");
  expect(await page.locator("main").innerText()).toContain("Gatehouse has ended this sign-in");
  await press(page, "Back to the blog");
  expect(await page.getByRole("link", { name: "Sign in" }).count()).toBe(1);
});
