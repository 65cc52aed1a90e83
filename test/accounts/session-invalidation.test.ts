import { describe, expect, test } from "vitest";
import { createBrowser } from "../support/browser.ts";
import { createApp, verdictOf } from "../support/oauth.ts";
import { totpCode } from "../support/totp.ts";
import { NEW_PASSWORD, newAddress, useAccountServer } from "./account-server.ts";
import { ACCOUNT, offeredSecretOf, postForm, stepOf, userFlowsOn } from "./user-flows.ts";

const server = useAccountServer();
const { begin, givePassword, freshCode, signIn, enrol, submitAt, askForReset, linkTo } = userFlowsOn(server);

const removeApp = (browser) => submitAt(browser, `${ACCOUNT}/security`, {}, "/totp/remove");
const stepsOf = async (browser) => [stepOf(await browser.open(ACCOUNT)), stepOf((await begin({ browser })).page)];

function copyOf(browser) {
  const copy = createBrowser(server);
  for (const [key, cookie] of browser.cookies) copy.cookies.set(key, cookie);
  return copy;
}

describe("a factor that was added and removed does not stand in for the owner's later one", () => {
  async function addApp() {
    const user = await server.addUser();
    const { browser } = await signIn(user);
    return { user, browser, intruder: await enrol({ ...user }, browser) };
  }

  test("in the browser that removed it, a copy of its cookie, or another that signed in with it", async () => {
    const { user, browser, intruder } = await addApp();
    const [copy, other] = [copyOf(browser), (await signIn(intruder)).browser];
    expect(stepOf(await removeApp(browser))).toBe("account");
    await enrol(user);
    expect(await stepsOf(browser)).toEqual(["second-factor", "second-factor"]);
    for (const ended of [copy, other]) expect(await stepsOf(ended)).toEqual(["password", "password"]);
  });

  test("in a sign-in whose last redirect was held back", async () => {
    const { user, browser, intruder } = await addApp();
    const [{ action, fields }] = (await givePassword(user, { browser, prompt: "login" })).page.forms;
    const held = await browser.send(action, postForm({ ...fields, code: await freshCode(intruder) }));
    await removeApp(browser);
    await browser.open(held.headers.get("location"));
    await enrol(user);
    expect(await stepsOf(browser)).toEqual(["second-factor", "second-factor"]);
  });
});

test.for([
  ["removing", (_, browser) => removeApp(browser)],
  ["replacing", enrol],
])("%s an authenticator app ends the other sessions and half-done sign-ins", async ([, change]) => {
  const user = await enrol(await server.addUser({ verified: false }));
  const [here, other] = [await signIn(user), await signIn(user)];
  const halfWay = await givePassword(user, { client: "newsletter" });
  expect(stepOf(await halfWay.page.submit({ code: await freshCode(user) }))).toBe("verify-email");
  await change(user, here.browser);
  expect(await stepsOf(here.browser)).toEqual(["account", "code"]);
  expect(await stepsOf(other.browser)).toEqual(["password", "password"]);
  expect(stepOf(await halfWay.browser.open(halfWay.page.url))).toBe("password");
});

test("a session that was renewed still takes its refresh tokens along when it is signed out", async () => {
  const user = await server.addUser();
  const { browser, tokens } = await signIn(user);
  await enrol(user, browser);
  const [id] = (await server.stateOf(user)).sessions;
  await submitAt((await signIn(user)).browser, `${ACCOUNT}/sessions`, { id }, "/sessions/end");
  expect(verdictOf(await createApp(server).refresh(tokens.refresh_token))).toBe("400 invalid_grant");
});

test("a copied cookie that is busy throughout a change of password keeps no session and no grant", async () => {
  const user = await server.addUser();
  const { browser } = await signIn(user);
  const form = await browser.open(`${ACCOUNT}/password`);
  const copies = Array.from({ length: 8 }, () => copyOf(browser));
  const authorize = createApp(server).authorize({ scope: "openid offline_access", prompt: "none" }).url;
  let busy = true;
  const loops = copies.map(async (copy, index) => {
    while (busy) await copy.send(index % 2 ? ACCOUNT : authorize);
  });
  const changed = await form.submit({ current_password: user.password, password: NEW_PASSWORD }).finally(() => {
    busy = false;
  });
  await Promise.all(loops);
  expect(changed.text).toContain("Your password is changed");
  expect((await server.stateOf(user)).grants).toEqual([]);
  for (const copy of copies) expect(stepOf(await copy.open(ACCOUNT))).toBe("password");
  expect(stepOf(await browser.open(ACCOUNT))).toBe("account");
});

describe("signing out everywhere", () => {
  const signOutEverywhere = (browser) => submitAt(browser, `${ACCOUNT}/sessions`, {}, "/end-all");

  test("voids a sign-in that waits on its page of backup codes", async () => {
    const user = await server.addUser();
    const { page } = await givePassword(user, { client: "vault" });
    user.secret = offeredSecretOf(page);
    const shown = await page.submit({ code: totpCode(user.secret) });
    await signOutEverywhere((await signIn(user)).browser);
    expect(stepOf(await shown.follow("Continue"))).toBe("password");
  });

  test("withdraws the links that wait in a mailbox", async () => {
    const [user, email] = [await server.addUser(), newAddress()];
    const { browser } = await signIn(user);
    await submitAt(browser, `${ACCOUNT}/email`, { email });
    await askForReset(user.email);
    const links = [await linkTo(email, "/confirm-email"), await linkTo(user.email, "/reset-password")];
    await signOutEverywhere(browser);
    for (const link of links) expect((await browser.open(link)).text).toContain("This link no longer works");
  });
});
