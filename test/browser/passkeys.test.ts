import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, describe, expect } from "vitest";
import { startAppSite } from "../support/app-site.ts";
import { blogConfig, PASSWORD } from "../support/blog-config.ts";
import { createBrowser } from "../support/browser.ts";
import { test as base, headingOf, press, submitCredentials } from "../support/chromium.ts";
import { claimsOf, createApp } from "../support/oauth.ts";
import { freePort, startGatehouse } from "../support/server.ts";
import { attachAuthenticator, enrolPasskey } from "./authenticators.ts";

let server;
let site;
let app;
beforeAll(async () => {
  site = await startAppSite();
  server = await startGatehouse({ config: blogConfig(site.origin) });
  app = createApp(server, "web", { redirectUri: `${site.origin}/callback` });
});
afterAll(async () => {
  site?.close();
  await server?.close();
});

async function addUser() {
  const id = randomUUID();
  const email = `${id}@example.com`;
  await server.sql("insert into subjects (id, type) values ($1, 'user')", [id]);
  await server.sql("insert into users (id, email, email_verified) values ($1, $2, true)", [id, email]);
  await server.sql("insert into passwords (user_id, hash) select $1, hash from passwords where user_id = 'author'", [
    id,
  ]);
  return { id, email };
}

const test = base.extend({
  /** Makes a new user with a passkey, and the tab that holds it. */
  enrolled: ({ openPage }, use) =>
    use(async (options) => {
      const [user, page] = [await addUser(), await openPage()];
      const key = await attachAuthenticator(page, options);
      await enrolPasskey(page, server.issuer, user.email);
      return { ...user, page, key };
    }),
});

/** Comes from the app with no cookies. Returns a function that waits for the app, and gives the token's claims. */
async function begin(page, params) {
  await page.context().clearCookies();
  const request = app.authorize(params);
  await page.goto(request.url);
  return async () => claimsOf((await request.redeem(await site.arrival(page))).body);
}

async function signInWithPasskey(page) {
  const finish = await begin(page);
  await press(page, "Use a passkey");
  return finish();
}

async function expectRefusal(page, heading = "Sign in") {
  await press(page, "Use a passkey");
  expect(await page.getByRole("alert").innerText()).toContain("That passkey was not accepted");
  expect(await headingOf(page)).toBe(heading);
}

/** Asks the authenticator for something other than what the server wants, as an altered browser could. */
function changeOptions(page, changes) {
  return page.locator("form[data-passkey]").evaluate(({ dataset }, given) => {
    dataset.options = JSON.stringify({ ...JSON.parse(dataset.options), ...given });
  }, changes);
}

/** The authenticator's answer to the page, kept from the server. */
async function withholdAnswer(page) {
  await page.route("**/passkey", (route) => route.fulfill({ status: 204 }), { times: 1 });
  const [request] = await Promise.all([page.waitForRequest("**/passkey"), page.locator("[data-start]").click()]);
  return request.postDataJSON().answer;
}

/** Posts an answer in the page's own form, and returns the status. */
async function postAnswer(page, answer) {
  const { action, fields } = await page
    .locator("form[data-passkey]")
    .evaluate((form) => ({ action: form.action, fields: Object.fromEntries(new FormData(form)) }));
  return (await page.request.post(action, { form: { ...fields, answer }, maxRedirects: 0 })).status();
}

const storedPasskeys = (id) => server.sql("select counter::int, backed_up from passkeys where user_id = $1", [id]);

describe("as the only factor", () => {
  test("its button signs in with two factors' worth, and honours Remember me", async ({ enrolled }) => {
    const { id, page } = await enrolled();
    const finish = await begin(page);
    await page.getByLabel("Remember me").check();
    await press(page, "Use a passkey");
    expect(await finish()).toMatchObject({ sub: id, acr: "mfa", amr: ["hwk", "mfa"] });
    const session = (await page.context().cookies()).find(({ name }) => name === "gatehouse_session");
    expect(session.expires).toBeGreaterThan(Date.now() / 1000 + 29 * 24 * 3600);
  });

  test("autofill signs in with no button", async ({ enrolled }) => {
    const { id, page, key } = await enrolled();
    await begin(page);
    expect(await page.getByLabel("Email address").getAttribute("autocomplete")).toBe("username webauthn");
    await key.allowAutofill();
    expect(await (await begin(page))()).toMatchObject({ sub: id, amr: ["hwk", "mfa"] });
  });

  test("the button takes over from a waiting autofill, also when clicked twice", async ({ enrolled }) => {
    const { page, key } = await enrolled();
    await key.allowAutofill();
    await key.stopAnswering();
    await page.addInitScript(() => {
      const get = navigator.credentials.get.bind(navigator.credentials);
      window.requests = [];
      navigator.credentials.get = (request) => {
        window.requests.push(request);
        return get(request);
      };
    });
    const waiting = () =>
      page.evaluate(() =>
        requests.filter(({ signal }) => !signal.aborted).map(({ mediation }) => mediation ?? "modal"),
      );
    await begin(page);
    await expect.poll(waiting, { timeout: 30_000 }).toEqual(["conditional"]);

    await page.getByRole("button", { name: "Use a passkey" }).dblclick();
    expect(await waiting()).toEqual(["modal"]);
    expect(await page.getByRole("alert").count()).toBe(0);
  });

  test("it works while the password is locked out", async ({ enrolled }) => {
    const { id, email, page } = await enrolled();
    const form = await createBrowser(server).open(app.authorize().url);
    for (let guess = 0; guess < 5; guess += 1) await form.submit({ email, password: "not the password" });
    const finish = await begin(page);
    await submitCredentials(page, email, PASSWORD);
    expect(await page.getByRole("alert").innerText()).toContain("Too many attempts");
    await press(page, "Use a passkey");
    expect((await finish()).sub).toBe(id);
  });

  test("without user verification it is refused, and still serves as the second", async ({ enrolled }) => {
    const { email, page, key } = await enrolled();
    await key.spoilAnswers({ isBadUV: true });
    const finish = await begin(page);
    await expectRefusal(page);
    await submitCredentials(page, email);
    await press(page, "Use a passkey");
    expect((await finish()).amr).toEqual(["pwd", "hwk", "mfa"]);
  });

  test("it is refused with a wrong signature, untouched, or once removed", async ({ enrolled }) => {
    const { page, key } = await enrolled();
    await begin(page);
    for (const bits of [{ isBogusSignature: true }, { isBadUP: true }]) {
      await key.spoilAnswers(bits);
      await expectRefusal(page);
    }
    await key.spoilAnswers({});
    await signInWithPasskey(page);
    await page.goto(`${server.issuer}/account/security`);
    await press(page, "Remove: Passkey");
    await begin(page);
    await expectRefusal(page);
  });

  test("it does not let a disabled user in", async ({ enrolled }) => {
    const { id, page } = await enrolled();
    await server.sql("update users set disabled_at = now() where id = $1", [id]);
    await begin(page);
    await press(page, "Use a passkey");
    expect(await page.getByRole("alert").innerText()).toContain("This account is disabled");
  });

  test("an answer works once, and only in the sign-in that asked for it", async ({ enrolled, openPage }) => {
    const { id, page, key } = await enrolled();
    // Or else the counter would catch the replay, which a synced passkey's does not.
    await key.changeCredential({ signCount: -1 });
    await server.sql("update passkeys set counter = 0 where user_id = $1", [id]);
    await begin(page);
    const answer = await withholdAnswer(page);

    const other = await openPage();
    await begin(other);
    expect(await postAnswer(other, answer)).toBe(400);
    for (const broken of ["", "null", answer.slice(0, -9)]) expect(await postAnswer(page, broken)).toBe(400);
    const statuses = await Promise.all([1, 2, 3].map(() => postAnswer(page, answer)));
    expect(statuses.sort()).toEqual([303, 400, 400]);
  });
});

describe("as the second factor", () => {
  test("a security key with no PIN follows the password, and cannot stand alone", async ({ enrolled }) => {
    const { id, email, page } = await enrolled({ transport: "usb", hasResidentKey: false, hasUserVerification: false });
    const finish = await begin(page);
    await page.getByRole("button", { name: "Use a passkey" }).click();
    expect(await page.getByRole("alert").innerText()).toContain("did not work, or was cancelled");
    await submitCredentials(page, email);
    expect(await headingOf(page)).toBe("One more step");
    await press(page, "Use a passkey");
    expect(await finish()).toMatchObject({ sub: id, acr: "mfa", amr: ["pwd", "hwk", "mfa"] });
  });

  test("another user's passkey is refused", async ({ enrolled }) => {
    const [owner, { page }] = [await enrolled(), await enrolled()];
    await begin(page);
    await submitCredentials(page, owner.email);
    await changeOptions(page, { allowCredentials: [] });
    await expectRefusal(page, "One more step");
  });

  test("it can be enrolled during a sign-in that needs one", async ({ openPage }) => {
    const [{ id, email }, page] = [await addUser(), await openPage()];
    await attachAuthenticator(page);
    const finish = await begin(page, { acr_values: "mfa" });
    await submitCredentials(page, email);
    expect(await headingOf(page)).toBe("Add a second factor");
    await press(page, "Add a passkey");
    expect(await page.locator(".codes code").count()).toBe(10);
    await press(page, "Continue");
    expect(await finish()).toMatchObject({ sub: id, acr: "mfa", amr: ["pwd", "hwk", "mfa"] });
    expect((await signInWithPasskey(page)).sub).toBe(id);
  });
});

test("an authenticator cannot be added to one account twice", async ({ enrolled }) => {
  const { id, page } = await enrolled();
  await page.goto(`${server.issuer}/account/passkey`);
  await page.getByRole("button", { name: "Add a passkey" }).click();
  expect(await page.getByRole("alert").innerText()).toContain("has a passkey for your account already");
  expect(await storedPasskeys(id)).toHaveLength(1);
});

test("a passkey goes on working once it is synced and its counter stays 0", async ({ enrolled }) => {
  const { id, page, key } = await enrolled();
  // Chromium's authenticator always counts when it makes a key, which one that syncs does not.
  await server.sql("update passkeys set counter = 0 where user_id = $1", [id]);
  await key.changeCredential({ signCount: -1 });
  expect((await signInWithPasskey(page)).amr).toEqual(["hwk", "mfa"]);
  await key.changeCredential({ backupEligibility: true, backupState: true });
  expect((await signInWithPasskey(page)).amr).toEqual(["swk", "mfa"]);
  expect(await storedPasskeys(id)).toEqual([{ counter: 0, backed_up: true }]);
});

test("a passkey whose counter goes back is refused, as a copy", async ({ enrolled }) => {
  const { page, key } = await enrolled();
  await key.changeCredential({ signCount: 50 });
  await signInWithPasskey(page);
  await key.changeCredential({ signCount: 10 });
  await begin(page);
  await expectRefusal(page);
});

describe("with another issuer", () => {
  async function startAt(hostAndPath, onTestFinished) {
    const port = await freePort();
    const env = { PORT: String(port), GATEHOUSE_ISSUER: `http://${hostAndPath.replace("PORT", port)}` };
    const own = await startGatehouse({ config: blogConfig(), env });
    onTestFinished(() => own.close());
    return own;
  }

  test("on an IP address no page offers a passkey, and the start says why", async ({ openPage, onTestFinished }) => {
    const { issuer, output } = await startAt("127.0.0.1:PORT", onTestFinished);
    expect(output.stdout).toContain("Passkeys are off");
    const page = await openPage();
    await page.goto(`${issuer}/account/security`);
    expect(await page.locator("[data-passkey]").count()).toBe(0);
    await submitCredentials(page);
    expect(await page.getByText("Add a passkey").count()).toBe(0);
    await page.goto(`${issuer}/account/passkey`);
    expect(await page.locator("main").innerText()).toContain("this server has no host name");
    expect(await page.locator("[data-passkey]").count()).toBe(0);
  });

  test("below a path, passkeys belong to the host name", async ({ openPage, onTestFinished }) => {
    const { issuer } = await startAt("localhost:PORT/id", onTestFinished);
    const page = await openPage();
    const key = await attachAuthenticator(page);
    await enrolPasskey(page, issuer, "author@example.com");
    expect((await key.credential()).rpId).toBe("localhost");
    await page.context().clearCookies();
    await page.goto(`${issuer}/account`);
    await press(page, "Use a passkey");
    expect(await headingOf(page)).toBe("Profile");
  });
});
