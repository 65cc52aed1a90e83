import { once } from "node:events";
import { createServer } from "node:http";
import { dirname } from "node:path";
import { generateKeyPair, SignJWT } from "jose";
import { afterAll, beforeAll, expect } from "vitest";
import { expectAccessible } from "../support/accessibility.ts";
import { fillIn, headingOf, press, submitCredentials, test } from "../support/chromium.ts";
import { startDemo } from "../support/demo.ts";
import { createMailbox } from "../support/mailbox.ts";
import { createDeployment } from "../support/server.ts";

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

const postOf = (page, title) => page.getByRole("listitem").filter({ has: page.getByRole("heading", { name: title }) });
const controlsOf = (page, title) => postOf(page, title).locator(".button").allInnerTexts();

async function save(page, fields) {
  await fillIn(page, fields);
  await press(page, "Save");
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
    conditional_permissions: "posts.delete posts.update",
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
  ["viewer", { write: 0, authors: ["Try to edit"], editors: ["Try to edit"] }],
  ["author", { write: 1, authors: ["Edit", "Delete"], editors: ["Try to edit"] }],
  ["editor", { write: 1, authors: ["Edit", "Delete"], editors: ["Edit", "Delete"] }],
])("the %s is offered what the API would allow", async ([role, offered], { openPage }) => {
  const page = await signIn(await openPage(), role);
  expect({
    write: await page.getByRole("link", { name: "Write a post" }).count(),
    authors: await controlsOf(page, "My first post"),
    editors: await controlsOf(page, "House rules"),
  }).toEqual(offered);
});

test("an author writes and edits a post, and an editor deletes it", async ({ openPage }) => {
  const page = await signIn(await openPage(), "author");
  await press(page, "Write a post");
  await save(page, { title: "<b>News</b>", text: "First draft" });
  await press(page, postOf(page, "<b>News</b>").getByRole("link", { name: "Edit" }));
  await save(page, { text: "Second draft" });
  expect(await postOf(page, "<b>News</b>").innerText()).toMatch(/By Demo Author\s+Second draft/);

  const editor = await signIn(await openPage(), "editor");
  await press(editor, postOf(editor, "<b>News</b>").getByRole("button", { name: "Delete" }));
  expect(await editor.locator("h3").allInnerTexts()).toEqual(["My first post", "House rules"]);
});

test("the API refuses an author's change to someone else's post", async ({ openPage }) => {
  const page = await signIn(await openPage(), "author");
  await press(page, "Try to edit");
  await save(page, { title: "No rules" });
  expect(await page.locator("main").innerText()).toContain(
    "The API answered 403. This needs the permission posts.update.",
  );
  const deletion = await page.request.post(`${demo.app_url}/posts/1/delete`, { headers: { origin: demo.app_url } });
  expect(deletion.status()).toBe(403);
  await press(page, "Back to the blog");
  expect(await page.locator("h3").allInnerTexts()).toContain("House rules");
});

test("a guarded page leads through sign-in and back, and refuses a viewer", async ({ openPage }) => {
  for (const [role, heading] of [
    ["author", "Write a post"],
    ["viewer", "That did not work"],
  ]) {
    const page = await openPage();
    await page.goto(`${demo.app_url}/write`);
    await submitCredentials(page, `${role}@example.com`, demo.password);
    expect([page.url(), await headingOf(page)]).toEqual([`${demo.app_url}/write`, heading]);
  }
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

test("signing out at Gatehouse signs the user out of the app", async ({ openPage }) => {
  const page = await signIn(await openPage(), "viewer");
  const statusAtApp = async () => (await page.request.get(`${demo.app_url}/auth/user`)).status();
  expect(await statusAtApp()).toBe(200);
  await page.goto(`${demo.issuer}/oauth/logout`);
  await press(page, "Sign out");
  await expect.poll(statusAtApp, { timeout: 60_000 }).toBe(401);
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

test("no form is accepted from another origin of the same site", async ({ openPage, onTestFinished }) => {
  const page = await signIn(await openPage(), "editor");
  const actions = await page.locator("form").evaluateAll((forms) => forms.map((form) => form.action));
  expect(actions).toHaveLength(4);
  // Another port of localhost is the same site, so the browser does send the session's cookie.
  const neighbour = createServer((request, response) => {
    const form = `<form method="post" action="${actions[request.url.slice(1)]}"><button>Go</button></form>`;
    response.setHeader("content-type", "text/html").end(`<link rel="icon" href="data:,">${form}`);
  }).listen(0, "127.0.0.1");
  onTestFinished(() => neighbour.close().closeAllConnections());
  await once(neighbour, "listening");
  for (const index of actions.keys()) {
    await page.goto(`http://localhost:${neighbour.address().port}/${index}`);
    await press(page, "Go");
    expect(await page.locator("main").innerText()).toContain("did not come from one of the app's own pages");
  }
  await page.goto(demo.app_url);
  expect(await page.locator("h3").count()).toBe(2);
  expect(await page.evaluate(() => document.cookie)).toBe("");
});

test("a callback counts only in the browser that began it, and its text is escaped", async ({ openPage }) => {
  const page = await openPage();
  const begun = await page.request.get(`${demo.app_url}/auth/login`, { maxRedirects: 0 });
  const state = new URL(begun.headers().location).searchParams.get("state");
  const answer = { state, iss: demo.issuer, error: "access_denied", error_description: "<b>no</b>" };
  const callback = `${demo.app_url}/auth/callback?${new URLSearchParams(answer)}`;

  expect(await (await fetch(callback)).text()).toContain("began in another browser");
  expect((await page.goto(callback)).status()).toBe(400);
  expect(await page.locator("main").innerText()).toContain("Signing in did not finish: <b>no</b>.");
});

test("the app's pages are accessible", async ({ openPage }) => {
  const page = await openPage();
  await page.goto(demo.app_url);
  await expectAccessible(page, "demo-welcome");
  await signIn(page, "author");
  await expectAccessible(page, "demo-home");
  await press(page, "Edit");
  await expectAccessible(page, "demo-write");
  expect((await page.goto(`${demo.app_url}/nowhere`)).status()).toBe(404);
  await expectAccessible(page, "demo-problem");
});

test("a user who is disabled meanwhile is signed out at the next refresh", async ({ openPage, onTestFinished }) => {
  const own = await startDemo();
  onTestFinished(() => own.stop());
  const shell = await createDeployment({ embedded: true, env: { GATEHOUSE_DATA_DIR: dirname(own.config) } });
  onTestFinished(() => shell.close());
  const page = await openPage();
  await page.goto(`${own.app_url}/auth/login`);
  await submitCredentials(page, "viewer@example.com", own.password);

  expect(await shell.run(["user", "disable", "viewer@example.com"])).toMatchObject({ code: 0 });
  await press(page, "Refresh tokens");
  expect(await page.locator("main").innerText()).toContain("You are not signed in");
  await press(page, "Back to the blog");
  expect(await page.getByRole("link", { name: "Sign in" }).count()).toBe(1);
});
