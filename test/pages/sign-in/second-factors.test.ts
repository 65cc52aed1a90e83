import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { useAccountServer } from "../../accounts/account-server.ts";
import { ACCOUNT, backupCodesOf, offeredSecretOf, PATIENTLY, stepOf, userFlowsOn } from "../../accounts/user-flows.ts";
import { PASSWORD } from "../../support/blog-config.ts";
import { claimsOf, createApp, idClaimsOf, verdictOf } from "../../support/oauth.ts";
import { raceToWrite } from "../../support/race.ts";
import { awaitRoomInStep, totpCode } from "../../support/totp.ts";

const IMPORTED = [
  { id: "ten-bytes", totp_secret: "JBSWY3DPEHPK3PXP" },
  { id: "as-apps-show-it", totp_secret: "jbsw y3dp ehpk 3pxp jbsw y3dp ee" },
].map((user) => ({ ...user, email: `${user.id}@example.com`, password: PASSWORD }));

const server = useAccountServer({ users: IMPORTED });
const { begin, givePassword, freshCode, signIn, enrol, submitAt } = userFlowsOn(server);

const ONE_FACTOR = { acr: "sfa", amr: ["pwd"] };
const TWO_FACTORS = { acr: "mfa", amr: ["pwd", "otp", "mfa"] };
const SECURITY = `${ACCOUNT}/security`;

const enrolledUser = async () => enrol(await server.addUser());
const tryCode = async (user, code) => stepOf(await (await givePassword(user)).page.submit({ code }));
const nowSeconds = () => Math.floor(Date.now() / 1000);

async function raceWithOneCode(user, table, code) {
  const pages = [(await givePassword(user)).page, (await givePassword(user)).page];
  const requests = pages.map((page) => () => page.submit({ code }));
  return (await raceToWrite(server, table, requests)).map(stepOf).sort();
}

/** Goes through the enrolment page of a sign-in, and past the backup codes. */
async function enrolAt(page) {
  expect(stepOf(page)).toBe("enrol");
  const shown = await page.submit({ code: totpCode(offeredSecretOf(page)) });
  expect(backupCodesOf(shown)).toHaveLength(10);
  return shown.follow("Continue");
}

describe("an authenticator app", () => {
  test("is offered one secret of 20 bytes, and is on only after a right code", async () => {
    const user = await server.addUser();
    const { browser } = await signIn(user);
    const offer = await browser.open(`${ACCOUNT}/totp`);
    const secret = offeredSecretOf(offer);
    expect(secret).toHaveLength(32);
    expect(offer.html).toContain('src="data:image/svg+xml;base64,');
    expect(offer.html).toContain(`otpauth://totp/id.example:${encodeURIComponent(user.email)}?`);

    const refused = await offer.submit({ code: totpCode(secret, 5) });
    expect([refused.status, offeredSecretOf(refused)]).toEqual([400, secret]);
    expect(stepOf((await givePassword(user)).page)).toBe("code");

    const code = totpCode(secret);
    await refused.submit({ code });
    expect(await tryCode(user, code), "the confirming code is spent").toBe("second-factor");
    expect(await tryCode(user, totpCode(secret, 1))).toBe("code");
    await server.mailbox.take(user.email, "An authenticator app was added");
    expect((await server.stateOf(user)).totp.toString("latin1")).not.toContain(secret);
  });

  test("may be one step fast or slow, and no more", async () => {
    const user = await enrolledUser();
    const outcomes = [];
    for (const steps of [-2, -1, 0, 1, 2]) {
      const { page } = await givePassword(user);
      await freshCode(user);
      await awaitRoomInStep();
      outcomes.push(stepOf(await page.submit({ code: totpCode(user.secret, steps) })));
    }
    expect(outcomes).toEqual(["second-factor", "code", "code", "code", "second-factor"]);
  });

  test("has codes that work once, spaces or not, and never after a later one", async () => {
    const user = await enrolledUser();
    const [earlier, code] = [await freshCode(user), totpCode(user.secret, 1)];
    expect(await tryCode(user, ` ${code.slice(0, 3)} ${code.slice(3)} `)).toBe("code");
    expect([await tryCode(user, code), await tryCode(user, earlier)]).toEqual(["second-factor", "second-factor"]);
  });

  test("lets in one of two sign-ins that race with the same code", async () => {
    const user = await enrolledUser();
    expect(await raceWithOneCode(user, "totp_secrets", await freshCode(user))).toEqual(["code", "second-factor"]);
  });

  test("answers what is no code with what to mend, and the page can be tried again", async () => {
    const user = await enrolledUser();
    let { page } = await givePassword(user);
    for (const code of ["", " ", "12345", "1234567", "abcdef", "１２３４５６", "9".repeat(5000)]) {
      page = await page.submit({ code });
      expect([page.status, page.text]).toEqual([400, expect.stringContaining("That code is wrong")]);
    }
    expect(stepOf(await page.submit({ code: await freshCode(user) }))).toBe("code");
  });

  test.for(IMPORTED)("works with an imported secret: $id", async (user) => {
    expect(await tryCode(user, totpCode(user.totp_secret))).toBe("code");
  });

  test("can be replaced, which ends the old secret and keeps the backup codes", async () => {
    const user = await enrolledUser();
    const old = { ...user };
    await enrol(user);
    expect(await tryCode(user, await freshCode(old))).toBe("second-factor");
    expect(await tryCode(user, await freshCode(user))).toBe("code");
    expect(await tryCode(user, old.backupCodes[0])).toBe("code");
  });

  test("can be removed, and takes the backup codes with it", async () => {
    const user = await enrolledUser();
    await submitAt((await signIn(user)).browser, SECURITY, {}, "/totp/remove");
    expect(await server.stateOf(user)).toMatchObject({ totp: null, backup_codes: [] });
    expect(stepOf((await givePassword(user)).page)).toBe("code");
    await server.mailbox.take(user.email, "Your authenticator app was removed");
  });
});

describe("backup codes", () => {
  test("are ten, shown once and stored as hashes", async () => {
    const user = await enrolledUser();
    expect(new Set(user.backupCodes).size).toBe(10);
    const { browser } = await signIn(user);
    const stored = Buffer.concat((await server.stateOf(user)).backup_codes).toString("latin1");
    const later = [stored, (await browser.open(SECURITY)).html, (await browser.open(`${ACCOUNT}/export`)).html].join();
    for (const code of user.backupCodes) expect(later).not.toMatch(new RegExp(code.replace("-", "-?")));
  });

  test("each work once, however they are typed, and the owner is told", async () => {
    const user = await enrolledUser();
    const [code] = user.backupCodes;
    const { browser, page, tokensAt } = await givePassword(user);
    const form = await page.follow("Use a backup code");
    const tokens = await tokensAt(await form.submit({ code: code.toUpperCase().replace("-", " ") }));
    expect(claimsOf(tokens)).toMatchObject(TWO_FACTORS);
    expect(await tryCode(user, code)).toBe("second-factor");
    expect((await browser.open(SECURITY)).text).toContain("Codes left: 9.");
    await server.mailbox.take(user.email, "A backup code was used");
  });

  test("let in one of two sign-ins that race with the same code", async () => {
    const user = await enrolledUser();
    expect(await raceWithOneCode(user, "backup_codes", user.backupCodes[0])).toEqual(["code", "second-factor"]);
  });

  test("are not shown again by a reload after enrolling, which says so and changes nothing", async () => {
    const user = await server.addUser();
    const offer = await (await signIn(user)).browser.open(`${ACCOUNT}/totp`);
    const code = totpCode(offeredSecretOf(offer));
    await offer.submit({ code });
    const before = await server.stateOf(user);
    const reloaded = await offer.submit({ code });
    expect(reloaded.text).toMatch(/sent already.*Backup codes are shown only once.*Codes left: 10/);
    expect(await server.stateOf(user)).toEqual(before);
    expect(backupCodesOf(await reloaded.submit({}, "/backup-codes"))).toHaveLength(10);
  });

  test("are all replaced by new ones", async () => {
    const user = await enrolledUser();
    const renewed = backupCodesOf(await submitAt((await signIn(user)).browser, SECURITY, {}, "/backup-codes"));
    expect([await tryCode(user, user.backupCodes[0]), await tryCode(user, renewed[0])]).toEqual([
      "second-factor",
      "code",
    ]);
  });
});

describe("tokens", () => {
  test("from before a voluntary enrolment go on, and still say one factor", async () => {
    const user = await server.addUser();
    const { browser, tokens } = await signIn(user);
    await enrol(user, browser);
    expect(claimsOf((await createApp(server).refresh(tokens.refresh_token)).body)).toMatchObject(ONE_FACTOR);
  });

  test("say how and when the user signed in, after a refresh too", async () => {
    for (const [user, assurance] of [
      [await server.addUser(), ONE_FACTOR],
      [await enrolledUser(), TWO_FACTORS],
    ]) {
      const startedAt = nowSeconds();
      const { browser, tokens } = await signIn(user, { acr_values: "mfa sfa" });
      const { auth_time } = claimsOf(tokens);
      expect(auth_time).toBeGreaterThanOrEqual(startedAt);
      expect(auth_time).toBeLessThanOrEqual(nowSeconds());
      await sleep(1100);
      const refreshed = (await createApp(server).refresh(tokens.refresh_token)).body;
      const silent = await begin({ browser, prompt: "none" });
      for (const issued of [tokens, refreshed, await silent.tokensAt(silent.page)]) {
        expect(claimsOf(issued)).toMatchObject({ ...assurance, auth_time });
        expect(idClaimsOf(issued)).toMatchObject({ ...assurance, auth_time });
      }
    }
  });
});

describe.for([
  ["acr_values=mfa", { acr_values: "mfa" }],
  ["a client that demands a second factor", { client: "vault" }],
])("%s", ([, demand]) => {
  test("raises a password-only session by enrolment, without the password again", async () => {
    const { browser, tokens: first } = await signIn(await server.addUser());
    expect(stepOf((await begin({ browser, ...demand, prompt: "none" })).page)).toBe("login_required");
    await sleep(1100);
    const { page, tokensAt } = await begin({ browser, ...demand });
    const raised = claimsOf(await tokensAt(await enrolAt(page)));
    expect(raised).toMatchObject(TWO_FACTORS);
    expect(raised.auth_time).toBeGreaterThan(claimsOf(first).auth_time);
    expect(stepOf((await begin({ browser, ...demand, prompt: "none" })).page)).toBe("code");
  });

  test("raises it by a code, where the user has a factor by now", async () => {
    const user = await server.addUser();
    const { browser } = await signIn(user);
    await enrol(user);
    const { page, tokensAt } = await begin({ browser, ...demand });
    expect(idClaimsOf(await tokensAt(await page.submit({ code: await freshCode(user) })))).toMatchObject(TWO_FACTORS);
  });
});

describe("a demand for a second factor", () => {
  test("by a role, inherited too, has the user enrol while signing in and keeps the last factor", async () => {
    const { browser, page, tokensAt } = await givePassword(await server.addUser({ roles: ["chief"] }));
    expect(claimsOf(await tokensAt(await enrolAt(page)))).toMatchObject(TWO_FACTORS);
    const refused = await submitAt(browser, SECURITY, {}, "/totp/remove");
    expect([refused.status, refused.text]).toEqual([409, expect.stringContaining("requires two-factor")]);
  });

  test("that a new role brings refuses the refresh, the code and the session that a password earned", async () => {
    const user = await server.addUser();
    const { browser, tokens } = await signIn(user);
    const unredeemed = await begin({ browser });
    await server.sql("insert into role_assignments (subject_id, role) values ($1, 'treasurer')", [user.id]);
    expect(verdictOf(await createApp(server).refresh(tokens.refresh_token))).toBe("400 invalid_grant");
    expect((await unredeemed.tokensAt(unredeemed.page)).error).toBe("invalid_grant");
    expect(stepOf(await browser.open(ACCOUNT))).toBe("enrol");
  });

  test.for([
    ["a client", (on) => server.sql("update clients set require_second_factor = $1 where id = 'web'", [on])],
    ["the server", (on) => server.setSetting("require_second_factor", on)],
  ])("that %s comes to make refuses a refresh with one factor, and not with two", async ([, turn], context) => {
    const user = await server.addUser();
    const [weak, strong] = [await signIn(user), await signIn(await enrolledUser())];
    const silently = async () => stepOf((await begin({ browser: weak.browser, prompt: "none" })).page);
    context.onTestFinished(async () => {
      await turn(false);
      await expect.poll(silently, PATIENTLY).toBe("code");
    });
    await turn(true);
    await expect.poll(silently, PATIENTLY).toBe("login_required");
    expect(verdictOf(await createApp(server).refresh(weak.tokens.refresh_token))).toBe("400 invalid_grant");
    expect(verdictOf(await createApp(server).refresh(strong.tokens.refresh_token))).toBe("200");
    expect(stepOf(await enrolAt((await givePassword(await server.addUser())).page))).toBe("code");
  });
});
