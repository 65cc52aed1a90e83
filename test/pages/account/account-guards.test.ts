import { describe, expect, test } from "vitest";
import { ISSUER, NEW_PASSWORD, useAccountServer } from "../../accounts/account-server.ts";
import { ACCOUNT, PATIENTLY, postForm, stepOf, typedIn, userFlowsOn } from "../../accounts/user-flows.ts";
import { createBrowser } from "../../support/browser.ts";
import { createApp, verdictOf } from "../../support/oauth.ts";
import { SITE_ROUTES } from "../site-routes.ts";

const server = useAccountServer();
const { begin, givePassword, freshCode, signIn, enrol } = userFlowsOn(server);

const ROUTES = SITE_ROUTES.filter(({ path }) => path.startsWith("/account"));
const POSTS = ROUTES.filter(({ method }) => method !== "GET");
/** A route that is not listed here must ask for recent proof. */
const EVERYDAY = [
  ...["", "/security", "/sessions", "/apps", "/keys", "/activity", "/data"].map((path) => `GET /account${path}`),
  ...["", "/verify-email", "/apps/narrow", "/apps/revoke", "/keys/revoke"].map((path) => `POST /account${path}`),
];
/** These say so when the form names nothing of the user's own. */
const NOT_FOUND = ["POST /account/keys/rotate", "POST /account/providers/link"];

/** A signed-in user, with fields that any of the forms would act on. */
async function createVisitor(user) {
  user ??= await server.addUser({ verified: false });
  const { browser, tokens } = await signIn(user, { client: "partner" });
  const { csrf } = (await browser.open(ACCOUNT)).forms[0].fields;
  const [id] = (await server.stateOf(user)).sessions;
  const fields = {
    csrf,
    id,
    email: user.email,
    current_password: user.password,
    password: NEW_PASSWORD,
    name: "Changed",
    client_id: "partner",
    remove: "email",
  };
  return { user, browser, tokens, fields };
}

const visit = (browser, { method, path }, fields, headers) =>
  browser.open(ISSUER + path, method === "GET" ? {} : { ...postForm(fields), method, headers });

/** Goes through routes that must each end at the password page, with nothing changed. */
async function expectTurnedAway({ user, browser, fields }, routes = ROUTES) {
  const before = await server.stateOf(user);
  const pages = [];
  for (const route of routes) {
    pages.push(await visit(browser, route, fields));
    expect(stepOf(pages.at(-1)), route.name).toBe("password");
    expect(await server.stateOf(user), route.name).toEqual(before);
  }
  return pages;
}

describe("every account route", () => {
  test("sends a browser with no session to sign in", async () => {
    await expectTurnedAway({ ...(await createVisitor()), browser: createBrowser(server) });
  });

  test("refuses a session that has ended", async () => {
    const visitor = await createVisitor();
    await server.sql("update browser_sessions set expires_at = now() where user_id = $1", [visitor.user.id]);
    await expectTurnedAway(visitor);
  });

  test("refuses the live session of a disabled user, and says why", async () => {
    const visitor = await createVisitor();
    await server.sql("update users set disabled_at = now() where id = $1", [visitor.user.id]);
    for (const page of await expectTurnedAway(visitor)) expect(page.text).toContain("This account is disabled");
  });

  test("refuses a form without the token of its own session, or from another site", async () => {
    const { user, browser, fields } = await createVisitor();
    const { csrf, ...tokenless } = fields;
    const ofOtherSession = (await (await signIn(user)).browser.open(ACCOUNT)).forms[0].fields.csrf;
    const before = await server.stateOf(user);
    for (const route of POSTS) {
      const answers = [
        await visit(browser, route, tokenless),
        await visit(browser, route, { ...fields, csrf: ofOtherSession }),
        await visit(browser, route, fields, { origin: "https://elsewhere.example" }),
        await visit(browser, route, fields, { "sec-fetch-site": "same-site" }),
      ];
      expect(new Set(answers.map(({ status }) => status)), route.name).toEqual(new Set([403]));
    }
    expect(await server.stateOf(user)).toEqual(before);
  });

  test("works for its owner, is kept by no cache, and touches nothing of a user whom the form names", async () => {
    const other = await createVisitor();
    const [passkeyId, keyId] = [await server.addPasskey(other.user), await server.addApiKey(other.user)];
    const before = await server.stateOf(other.user);
    let visitor = await createVisitor();
    for (const route of ROUTES) {
      if ((await visitor.browser.send(ACCOUNT)).status !== 200) visitor = await createVisitor();
      const { browser } = visitor;
      // Read each time, since a change of password renews the session, and its token with it.
      const { csrf } = (await browser.open(ACCOUNT)).forms[0].fields;
      const id = route.path.includes("passkey") ? passkeyId : route.path.includes("/keys") ? keyId : other.fields.id;
      const named = { ...other.fields, id, user_id: other.user.id, csrf };
      const page = await visit(browser, route, named);
      expect(NOT_FOUND.includes(route.name) ? [404] : [200, 400, 409], route.name).toContain(page.status);
      expect(stepOf(page), route.name).not.toBe("password");
      expect(page.headers.get("cache-control"), route.name).toContain("no-store");
      expect(await server.stateOf(other.user), route.name).toEqual(before);
    }
    expect(verdictOf(await createApp(server, "partner").refresh(other.tokens.refresh_token))).toBe("200");
  });
});

test("signing in leads back to the page that was asked for, and never to a download or another site", async () => {
  const user = await server.addUser();
  const browser = createBrowser(server);
  expect((await (await browser.open(`${ACCOUNT}/sessions`)).submit(user)).url.href).toBe(`${ACCOUNT}/sessions`);
  for (const state of ["/account/export", "//elsewhere.example", "/account/../oauth/logout", "@elsewhere.example"]) {
    const page = await browser.send(`${ISSUER}/signed-in?${new URLSearchParams({ state })}`);
    expect(page.headers.get("location")).toBe(ACCOUNT);
  }
});

describe("once the last proof is old", () => {
  /** Shortens the time for which proof is recent, until that of `browser` no longer is. */
  async function ageProofs(browser, onTestFinished) {
    const isAsked = async () => (await browser.send(`${ACCOUNT}/password`)).status === 303;
    const restore = async () => {
      await server.setSetting("lifetimes.recent_proof", "15m");
      await expect.poll(isAsked, PATIENTLY).toBe(false);
    };
    onTestFinished(restore);
    await server.setSetting("lifetimes.recent_proof", "1s");
    await expect.poll(isAsked, PATIENTLY).toBe(true);
    return restore;
  }

  test("every sensitive route asks for the credentials again, and the others go on working", async (context) => {
    const visitor = await createVisitor();
    await ageProofs(visitor.browser, context.onTestFinished);
    const sensitive = ROUTES.filter(({ name }) => !EVERYDAY.includes(name));
    for (const page of await expectTurnedAway(visitor, sensitive))
      expect(typedIn(page, "email")).toBe(visitor.user.email);
    for (const route of ROUTES.filter(({ name, method }) => EVERYDAY.includes(name) && method === "GET"))
      expect(stepOf(await visit(visitor.browser, route)), route.name).toBe("account");
  });

  test("both factors are asked for, and lead back to the page", async (context) => {
    const user = await enrol(await server.addUser());
    const { browser } = await signIn(user);
    const restore = await ageProofs(browser, context.onTestFinished);
    const asked = await browser.open(`${ACCOUNT}/password`);
    await restore();
    const second = await asked.submit(user);
    expect(stepOf(second)).toBe("second-factor");
    expect((await second.submit({ code: await freshCode(user) })).url.href).toBe(`${ACCOUNT}/password`);
  });

  test("a password waits no longer for its code, and a session cannot enrol a factor", async (context) => {
    const user = await enrol(await server.addUser());
    const { page } = await givePassword(user);
    const { browser } = await signIn(await server.addUser());
    await ageProofs(browser, context.onTestFinished);
    expect(stepOf(await page.submit({ code: await freshCode(user) }))).toBe("password");
    expect(stepOf((await begin({ browser, client: "vault" })).page)).toBe("password");
  });
});
