import { expect } from "vitest";
import { ISSUER } from "../accounts/account-server.ts";
import { ACCOUNT } from "../accounts/user-flows.ts";
import { newPerson } from "../credentials/federation/federation-server.ts";
import { useGuardServer } from "../guards/guard-server.ts";
import { expectAccessible } from "../support/accessibility.ts";
import { createBrowser } from "../support/browser.ts";
import { press, test } from "../support/chromium.ts";
import { createApp } from "../support/oauth.ts";

const SITE = "https://app.example/callback";

const { server, flows, squat, link } = useGuardServer({
  amend(config) {
    config.organizations = { acme: { name: "Acme Press" }, globex: { name: "Globex Books" } };
    config.roles.treasurer = { permissions: ["posts.delete"], require_second_factor: true };
    config.settings.client_registration = { enabled: true, apis: ["blog"] };
    config.settings.admin.require_second_factor = false;
  },
});

/** Opens a page in Chromium, whose requests go through a browser without scripts that has come as far as that page. */
async function openAs(openPage, browser, url, options) {
  const page = await openPage(options);
  await page.route(`${ISSUER}/**`, async (route) => {
    const request = route.request();
    const body = request.postData() === null ? undefined : new URLSearchParams(request.postData());
    const { status, headers, html } = await browser.open(request.url(), { method: request.method(), body });
    await route.fulfill({ status, headers: Object.fromEntries(headers), body: html });
  });
  await page.goto(String(url));
  return page;
}

async function check(page, name, text) {
  expect(await page.locator("main").innerText(), name).toContain(text);
  await expectAccessible(page, name);
}

test("the sign-in and consent pages of a client that registered itself", async ({ openPage }) => {
  const response = await fetch(`${server.origin}/auth/oauth/register`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ client_name: "Notes Helper", redirect_uris: [SITE] }),
  });
  const app = createApp(server, (await response.json()).client_id, { redirectUri: SITE });
  const { browser } = await flows.signIn(await server.addUser());
  for (const [name, visitor, ui_locales, scope] of [
    ["sign-in", createBrowser(server), "en", "openid"],
    ["consent", browser, "en", "openid email posts.view"],
    ["consent-offline", browser, "es", "openid offline_access"],
  ]) {
    const page = await openAs(openPage, visitor, app.authorize({ ui_locales, scope }).url);
    await check(page, `self-registered-${name}`, "app.example");
  }
});

test("consents in two organizations, of which one is narrowed without scripts", async ({ openPage }) => {
  const user = await server.addUser({ roles: ["editor"] });
  const { browser } = await flows.signIn(user);
  for (const organization of ["acme", "globex"]) {
    await server.api.put(`/organizations/${organization}/members/${user.id}`);
    const scope = "openid email offline_access posts.view posts.delete";
    await flows.submitAt(browser, createApp(server, "partner").authorize({ scope, organization }).url, {
      decision: "allow",
    });
  }
  const page = await openAs(openPage, browser, `${ACCOUNT}/apps`);
  await check(page, "apps", "Globex Books");
  await page.locator("summary").first().click();
  await check(page, "apps-narrowing", "Choose what to remove");

  const plain = await openAs(openPage, browser, `${ACCOUNT}/apps`, { javaScriptEnabled: false });
  const acme = plain.locator(".consent", { hasText: "Acme Press" });
  await acme.locator("summary").click();
  for (const name of ["See your email address", "posts.delete"]) await acme.getByLabel(name).check();
  await press(plain, acme.getByRole("button"));
  expect(await acme.innerText()).toContain("posts.view");
  expect(await acme.innerText()).not.toMatch(/email|posts\.delete/);
});

test("a key that is held back, and backup codes without a password hash", async ({ openPage }) => {
  const user = await server.addUser({ roles: ["author"] });
  const { browser } = await flows.signIn(user);
  await flows.submitAt(browser, `${ACCOUNT}/new-key`, { name: "Script", permissions: "posts.*" });
  await flows.enrol(user, browser);
  await server.api.put(`/subjects/${user.id}/roles/treasurer`);
  await check(await openAs(openPage, browser, `${ACCOUNT}/keys`), "keys-held-back", "is restricted");

  const advice = "Please get new codes";
  expect((await browser.open(`${ACCOUNT}/security`)).text).not.toContain(advice);
  await server.sql("update backup_codes set hash_setting = null where user_id = $1", [user.id]);
  await check(await openAs(openPage, browser, `${ACCOUNT}/security`), "security-old-codes", advice);
});

test("the pages of mailed links that say what will be removed", async ({ openPage }) => {
  const user = await server.addUser();
  await link((await flows.signIn(user)).browser, "open", newPerson());
  const { browser } = await flows.askForReset(user.email);
  const reset = await openAs(openPage, browser, await flows.linkTo(user.email, "/reset-password"));
  await check(reset, "reset-disconnects", "are disconnected");

  for (const [name, { email }] of Object.entries({ replaces: await server.addUser(), "takes-over": await squat() })) {
    const attempt = await flows.comeBack("staff", newPerson({ email }));
    await check(
      await openAs(openPage, attempt.browser, await flows.askForProof(attempt, email)),
      `confirm-${name}`,
      "emove",
    );
  }
});

test("the console's warning about organizations", async ({ openPage }) => {
  const { browser } = await flows.signIn(await server.addUser({ roles: ["gatehouse-admin"] }));
  for (const path of ["clients", "clients/partner"]) {
    const page = await openAs(openPage, browser, `${ISSUER}/admin/${path}`);
    await check(page, `warning-${path.replace("/", "-")}`, "rganizations");
  }
});

// Last, since no sign-in can begin after it.
test("the page for too many requests", async ({ openPage }) => {
  await server.sql("insert into settings values ('limits.sign_ins_per_ip', '1', 'api')");
  const [browser, { url }] = [createBrowser(server), createApp(server).authorize()];
  await expect.poll(async () => (await browser.send(url)).status, { timeout: 10_000 }).toBe(429);
  await check(await openAs(openPage, browser, url), "limited", "Too many");
});
