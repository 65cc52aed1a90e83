import { describe, expect, test } from "vitest";
import { NEW_PASSWORD, newAddress, useAccountServer } from "../../accounts/account-server.ts";
import { ACCOUNT, offeredSecretOf, postForm, stepOf, userFlowsOn } from "../../accounts/user-flows.ts";
import { createBrowser } from "../../support/browser.ts";
import { claimsOf, createApp } from "../../support/oauth.ts";
import { raceToWrite } from "../../support/race.ts";
import { totpCode } from "../../support/totp.ts";
import { SITE_ROUTES } from "../site-routes.ts";
import { expectShutOut, resumeUrlOf, testEveryRoute } from "./route-sweep.ts";

const server = useAccountServer();
const { begin, givePassword, freshCode, signIn, enrol, submitAt, askForReset, register, linkTo } = userFlowsOn(server);

describe("a password alone", () => {
  test("is tried on routes of every kind", () => {
    expect(SITE_ROUTES.map(({ name }) => name)).toEqual(
      expect.arrayContaining(["POST /sign-in/:uid/code", "POST /account/delete", "GET /reset-password/:token"]),
    );
  });

  testEveryRoute(server, { main: true });

  test("does not finish a sign-in that it had passed just before the factor was added", async () => {
    const user = await server.addUser();
    const { browser, page } = await begin();
    const passed = await browser.send(page.forms[0].action, postForm({ ...page.forms[0].fields, ...user }));
    expect(passed.headers.get("location")).toBe(resumeUrlOf(page));
    await enrol(user);
    expect(stepOf(await browser.open(resumeUrlOf(page)))).toBe("second-factor");
    await expectShutOut(server, browser);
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
    await expectShutOut(server, copy);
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
    await expectShutOut(server, browser);
    expect(stepOf(await page.submit({ email: user.email, password: NEW_PASSWORD }))).toBe("second-factor");
    await expectShutOut(server, browser);
  });

  test("still meet it after a link that verifies the address", async () => {
    const user = await server.addUser({ verified: false });
    const { browser } = await givePassword(user, { client: "newsletter" });
    await enrol(user);
    expect(stepOf(await submitAt(browser, await linkTo(user.email, "/verify-email")))).toBe("second-factor");
    await expectShutOut(server, browser);
  });

  test("get no sign-in method from a registration that waited while the account was made", async () => {
    const email = newAddress();
    const { browser, page } = await register({ email });
    await enrol(await server.addUser({ email }));
    expect((await submitAt(browser, await linkTo(email, "/confirm-registration"))).status).toBe(400);
    expect(stepOf(await page.follow("Continue"))).toBe("register");
    await expectShutOut(server, browser);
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
