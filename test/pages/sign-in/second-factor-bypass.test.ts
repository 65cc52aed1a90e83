import { describe, expect, test } from "vitest";
import { ISSUER, NEW_PASSWORD, newAddress, useAccountServer } from "../../accounts/account-server.ts";
import { ACCOUNT, backupCodesOf, offeredSecretOf, postForm, stepOf, userFlowsOn } from "../../accounts/user-flows.ts";
import { createBrowser } from "../../support/browser.ts";
import { claimsOf, createApp } from "../../support/oauth.ts";
import { raceToWrite } from "../../support/race.ts";
import { totpCode } from "../../support/totp.ts";
import { SITE_ROUTES } from "../site-routes.ts";

const server = useAccountServer();
const { begin, givePassword, freshCode, signIn, enrol, submitAt, askForReset, register, linkTo } = userFlowsOn(server);

const STEP_ROUTES = SITE_ROUTES.filter(({ path }) => path.includes(":uid"));
const OTHER_ROUTES = SITE_ROUTES.filter((route) => !STEP_ROUTES.includes(route));
const GOT_IN = ["code", "account", "consent"];
const REQUESTS = [
  {},
  { acr_values: "sfa" },
  { max_age: "86400" },
  ...["none", "login", "consent", "select_account", "create"].map((prompt) => ({ prompt })),
  { client: "partner" },
];

const uidOf = (page) => /\/sign-in\/([^/]+)/.exec(page.url.pathname)[1];
const resumeUrlOf = (page) => `${ISSUER}/oauth/authorize/${uidOf(page)}`;

async function expectShutOut(browser, params) {
  expect(stepOf((await begin({ browser, ...params, prompt: "none" })).page)).toBe("login_required");
  expect((await browser.send(ACCOUNT)).status).toBe(303);
}

/** Opens a route as someone who has the password and the page `tab`, and fills in every field that any form has. */
function visit({ method, path }, { user, browser, tab, accountCsrf }) {
  const url = ISSUER + path.replace(":uid", uidOf(tab)).replace("{/:form}", "").replace(/:\w+/g, "unknown");
  if (method === "GET") return browser.open(url);
  const offered = offeredSecretOf(tab);
  const fields = {
    ...tab.forms[0].fields,
    ...(accountCsrf && !path.includes(":uid") && { csrf: accountCsrf }),
    email: user.email,
    password: user.password,
    // The secret that the page offered is no second factor once the owner has one.
    code: offered && user.secret ? totpCode(offered) : user.password,
    decision: "allow",
    answer: "{}",
    name: "Changed",
    client_id: "web",
    remember: "on",
  };
  return browser.open(url, { ...postForm(fields), method });
}

const byPassword = (params) => async (user, browser) => (await givePassword(user, { browser, ...params })).page;
const bySession = (params) => async (_user, browser) => (await begin({ browser, ...params })).page;

/** With `session` the browser signed in before the factor was added, and with `early` its tabs are that old too. */
const SITUATIONS = {
  "half-way through a sign-in": { openTab: byPassword(), shows: "second-factor" },
  "half-way, where the factor is a passkey": {
    addFactor: (user) => server.addPasskey(user),
    openTab: byPassword({ client: "partner" }),
    shows: "second-factor",
  },
  "half-way, where a role demands a factor that is not there yet": {
    roles: ["chief"],
    addFactor: () => {},
    openTab: byPassword(),
    shows: "enrol",
  },
  "in a session from before the factor": { session: true, openTab: bySession(), shows: "second-factor" },
  "on a consent page from before the factor": {
    session: true,
    early: true,
    openTab: bySession({ client: "partner" }),
    shows: "consent",
  },
  "on an enrolment page from before the factor": {
    early: true,
    openTab: byPassword({ client: "vault" }),
    shows: "enrol",
  },
  "on a page about an unverified address from before the factor": {
    verified: false,
    session: true,
    early: true,
    openTab: bySession({ client: "newsletter" }),
    shows: "verify-email",
  },
};

describe("a password alone", () => {
  test("is tried on routes of every kind", () => {
    expect(SITE_ROUTES.map(({ name }) => name)).toEqual(
      expect.arrayContaining(["POST /sign-in/:uid/code", "POST /account/delete", "GET /reset-password/:token"]),
    );
  });

  test.for(Object.keys(SITUATIONS))("gets through no route and changes nothing %s", async (name) => {
    const { session, early, openTab, shows, addFactor = enrol, ...traits } = SITUATIONS[name];
    const user = await server.addUser(traits);
    const browser = session ? (await signIn(user)).browser : createBrowser(server);
    const accountCsrf = session && (await browser.open(ACCOUNT)).forms[0].fields.csrf;
    if (!early) await addFactor(user);
    // A route may end its sign-in, so each has a tab of its own.
    const tabs = [];
    while (tabs.length < STEP_ROUTES.length + 2) tabs.push(await openTab(user, browser));
    expect(new Set(tabs.map(stepOf))).toEqual(new Set([shows]));
    if (early) await addFactor(user);
    const before = await server.stateOf(user);
    const [lastTab, sharedTab, ...ownTabs] = tabs;

    for (const [index, route] of [...STEP_ROUTES, ...OTHER_ROUTES].entries()) {
      const tab = ownTabs[index] ?? sharedTab;
      const page = await visit(route, { user, browser, tab, accountCsrf });
      expect(page.status, route.name).toBeLessThan(500);
      expect(GOT_IN, route.name).not.toContain(stepOf(page));
      expect(backupCodesOf(page), route.name).toEqual([]);
      if (tab !== sharedTab) {
        expect(page.status, `${route.name} was reached with its token`).not.toBe(403);
        for (const onward of [tab.url, resumeUrlOf(tab)])
          expect(GOT_IN, `${onward} after ${route.name}`).not.toContain(stepOf(await browser.open(onward)));
      }
      expect(await server.stateOf(user), route.name).toEqual(before);
    }
    for (const params of REQUESTS)
      expect(GOT_IN, JSON.stringify(params)).not.toContain(stepOf((await begin({ browser, ...params })).page));
    await expectShutOut(browser);

    if (!user.secret) return;
    // So it was the want of a code, and nothing else, that kept this browser out.
    await server.sql("update users set email_verified = true where id = $1", [user.id]);
    expect(GOT_IN).toContain(stepOf(await submitAt(browser, lastTab.url, { code: await freshCode(user) })));
  });

  test("does not finish a sign-in that it had passed just before the factor was added", async () => {
    const user = await server.addUser();
    const { browser, page } = await begin();
    const passed = await browser.send(page.forms[0].action, postForm({ ...page.forms[0].fields, ...user }));
    expect(passed.headers.get("location")).toBe(resumeUrlOf(page));
    await enrol(user);
    expect(stepOf(await browser.open(resumeUrlOf(page)))).toBe("second-factor");
    await expectShutOut(browser);
  });

  test("does not renew the proof of a session that has both factors", async () => {
    const user = await enrol(await server.addUser());
    const { browser } = await signIn(user);
    for (const params of [{ prompt: "login" }, { max_age: "0" }]) {
      const { page } = await givePassword(user, { browser, ...params });
      expect(stepOf(page)).toBe("second-factor");
      expect(stepOf(await browser.open(resumeUrlOf(page)))).toBe("password");
    }
  });

  test("borrows no second factor from another account in the same browser", async () => {
    const [user, other] = [await enrol(await server.addUser()), await enrol(await server.addUser())];
    const { browser } = await signIn(other);
    const { page } = await givePassword(user, { browser, prompt: "login" });
    for (const code of [await freshCode(other), other.backupCodes[0]])
      expect(await page.submit({ code })).toMatchObject({ status: 400, left: false });
    const silent = await begin({ browser, prompt: "none" });
    expect(claimsOf(await silent.tokensAt(silent.page)).sub).toBe(other.id);
  });

  test("gains nothing from a copy of the cookie of the session that adds the factor", async () => {
    const user = await server.addUser();
    const { browser } = await signIn(user);
    const copy = createBrowser(server);
    for (const [name, cookie] of browser.cookies) copy.cookies.set(name, cookie);
    expect(stepOf(await copy.open(ACCOUNT))).toBe("account");
    await enrol(user, browser);
    await expectShutOut(copy);
  });

  test("adds one factor only, when two sign-ins enrol at the same instant", async () => {
    const user = await server.addUser({ roles: ["treasurer"] });
    const rivals = [await givePassword(user), await givePassword(user)];
    const confirm = ({ page }) => page.submit({ code: totpCode(offeredSecretOf(page)) });
    const answers = await raceToWrite(
      server,
      "users",
      rivals.map((rival) => () => confirm(rival)),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 403]);
    const { browser, page } = rivals[answers.findIndex(({ status }) => status === 403)];
    expect(stepOf(await browser.open(page.url))).toBe("second-factor");
  });
});

describe("a password and the mailbox", () => {
  test("still meet the second factor after a reset", async () => {
    const user = await enrol(await server.addUser());
    const { browser } = await askForReset(user.email);
    const page = await submitAt(browser, await linkTo(user.email, "/reset-password"), { password: NEW_PASSWORD });
    expect(stepOf(page)).toBe("password");
    await expectShutOut(browser);
    expect(stepOf(await page.submit({ email: user.email, password: NEW_PASSWORD }))).toBe("second-factor");
    await expectShutOut(browser);
  });

  test("still meet it after a link that verifies the address", async () => {
    const user = await server.addUser({ verified: false });
    const { browser } = await givePassword(user, { client: "newsletter" });
    await enrol(user);
    expect(stepOf(await submitAt(browser, await linkTo(user.email, "/verify-email")))).toBe("second-factor");
    await expectShutOut(browser);
  });

  test("get no sign-in method from a registration that waited while the account was made", async () => {
    const email = newAddress();
    const { browser, page } = await register({ email });
    await enrol(await server.addUser({ email }));
    expect((await submitAt(browser, await linkTo(email, "/confirm-registration"))).status).toBe(400);
    expect(stepOf(await page.follow("Continue"))).toBe("register");
    await expectShutOut(browser);
  });

  test("cannot finish a change of address that was asked for before the factor", async () => {
    const [user, email] = [await server.addUser(), newAddress()];
    const { browser } = await signIn(user);
    await submitAt(browser, `${ACCOUNT}/email`, { email });
    const confirmation = await browser.open(await linkTo(email, "/confirm-email"));
    await enrol(user);
    expect((await confirmation.submit()).status).toBe(400);
    expect((await server.stateOf(user)).user.email).toBe(user.email);
  });
});

test("a refresh token from before the factor never comes to claim it", async () => {
  const user = await server.addUser();
  const { browser, tokens } = await signIn(user);
  await enrol(user, browser);
  const { body } = await createApp(server).refresh(tokens.refresh_token);
  expect(claimsOf(body)).toMatchObject({ acr: "sfa", amr: ["pwd"] });
});
