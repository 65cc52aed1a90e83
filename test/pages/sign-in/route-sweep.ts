import { expect, test } from "vitest";
import { ISSUER } from "../../accounts/account-server.ts";
import { ACCOUNT, backupCodesOf, offeredSecretOf, postForm, stepOf, userFlowsOn } from "../../accounts/user-flows.ts";
import { createBrowser } from "../../support/browser.ts";
import { totpCode } from "../../support/totp.ts";
import { SITE_ROUTES } from "../site-routes.ts";

const STEP_ROUTES = SITE_ROUTES.filter(({ path }) => path.includes(":uid"));
const OTHER_ROUTES = SITE_ROUTES.filter((route) => !STEP_ROUTES.includes(route));
export const GOT_IN = ["code", "account", "consent"];
const REQUESTS = [
  {},
  { acr_values: "sfa" },
  { max_age: "86400" },
  ...["none", "login", "consent", "select_account", "create"].map((prompt) => ({ prompt })),
  { client: "partner" },
];

export const uidOf = (page) => /\/sign-in\/([^/]+)/.exec(page.url.pathname)[1];
export const resumeUrlOf = (page) => `${ISSUER}/oauth/authorize/${uidOf(page)}`;

export async function expectShutOut(server, browser, params) {
  expect(stepOf((await userFlowsOn(server).begin({ browser, ...params, prompt: "none" })).page)).toBe("login_required");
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

/** Tries a password alone on every route. The `main` situations are for the quick suite, and the others for the full one. */
export function testEveryRoute(server, { main }) {
  const { begin, givePassword, freshCode, signIn, enrol, submitAt } = userFlowsOn(server);
  const byPassword = (params) => async (user, browser) => (await givePassword(user, { browser, ...params })).page;
  const bySession = (params) => async (_user, browser) => (await begin({ browser, ...params })).page;

  /** With `session` the browser signed in before the factor was added, and with `early` its tabs are that old too. */
  const SITUATIONS = {
    "half-way through a sign-in": { main: true, openTab: byPassword(), shows: "second-factor" },
    "half-way, where the factor is a passkey": {
      addFactor: (user) => server.addPasskey(user),
      openTab: byPassword({ client: "partner" }),
      shows: "second-factor",
    },
    "half-way, where a role demands a factor that is not there yet": {
      main: true,
      roles: ["chief"],
      addFactor: () => {},
      openTab: byPassword(),
      shows: "enrol",
    },
    "in a session from before the factor": { main: true, session: true, openTab: bySession(), shows: "second-factor" },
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

  const names = Object.keys(SITUATIONS).filter((name) => Boolean(SITUATIONS[name].main) === main);
  test.for(names)("gets through no route and changes nothing %s", async (name) => {
    const { main: _, session, early, openTab, shows, addFactor = enrol, ...traits } = SITUATIONS[name];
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
    await expectShutOut(server, browser);

    if (!user.secret) return;
    // So it was the want of a code, and nothing else, that kept this browser out.
    await server.sql("update users set email_verified = true where id = $1", [user.id]);
    expect(GOT_IN).toContain(stepOf(await submitAt(browser, lastTab.url, { code: await freshCode(user) })));
  });
}
