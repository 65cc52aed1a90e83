import { describe, expect, test } from "vitest";
import { useAccountServer } from "../accounts/account-server.ts";
import { ACCOUNT, offeredSecretOf, PATIENTLY, stepOf, userFlowsOn } from "../accounts/user-flows.ts";
import { createApp, verdictOf } from "../support/oauth.ts";
import { totpCode } from "../support/totp.ts";

const server = useAccountServer();
const { begin, signIn, submitAt } = userFlowsOn(server);

const age = (user, interval) =>
  server.sql("update browser_sessions set authenticated_at = authenticated_at - $2::interval where user_id = $1", [
    user.id,
    interval,
  ]);
const silently = async (browser) => stepOf((await begin({ browser, prompt: "none" })).page);

/** Until the end of the test. */
async function setFor(context, key, value) {
  await server.setSetting(key, value);
  context.onTestFinished(async () => {
    await server.sql("delete from settings where key = $1", [key]);
  });
}

describe("a session without Remember me", () => {
  test.for([
    ["the protocol", silently, "login_required"],
    ["the account pages", async (browser) => stepOf(await browser.open(ACCOUNT)), "password"],
    ["the console", async (browser) => stepOf(await browser.open(`${server.issuer}/admin`)), "password"],
  ])("ends after 24 hours at %s, however much it is used", async ([, visit, ended]) => {
    const user = await server.addUser();
    const { browser, tokens } = await signIn(user);
    await age(user, "23:59:00");
    expect(await visit(browser)).not.toBe(ended);
    expect(await silently(browser)).toBe("code");
    await age(user, "00:01:00");
    expect(await visit(browser)).toBe(ended);
    expect(verdictOf(await createApp(server).refresh(tokens.refresh_token)), "offline access goes on").toBe("200");
  });

  test("starts afresh when the password is given again", async () => {
    const user = await server.addUser();
    const { browser } = await signIn(user);
    await age(user, "23:00:00");
    await signIn(user, { browser, prompt: "login" });
    await age(user, "23:00:00");
    expect(await silently(browser)).toBe("code");
  });

  test("gains no time by stepping up", async () => {
    const user = await server.addUser();
    const { browser } = await signIn(user);
    await age(user, "23:00:00");
    const { page } = await begin({ browser, acr_values: "mfa" });
    const shown = await page.submit({ code: totpCode(offeredSecretOf(page)) });
    expect(stepOf(await shown.follow("Continue"))).toBe("code");
    await age(user, "01:00:00");
    expect(await silently(browser)).toBe("login_required");
  });

  test("ends for good when the setting is lowered, while a remembered one has its own limit", async (context) => {
    const user = await server.addUser();
    const { browser } = await signIn(user);
    const remembered = await begin();
    await remembered.page.submit({ ...user, remember: "on" });
    await age(user, "02:00:00");
    await setFor(context, "lifetimes.session_max", "1h");
    await expect.poll(() => silently(browser), PATIENTLY).toBe("login_required");
    expect(
      await server.sql("select from browser_sessions where user_id = $1 and expires_at > now()", [user.id]),
    ).toHaveLength(1);
    await age(user, "29 days");
    expect(await silently(remembered.browser)).toBe("code");
    await age(user, "1 day");
    expect(await silently(remembered.browser)).toBe("login_required");
  });
});

test("ending sessions asks for the credentials again once the last proof is old", async (context) => {
  const user = await server.addUser();
  const [{ browser }, other] = [await signIn(user), await signIn(user)];
  await setFor(context, "lifetimes.recent_proof", "1s");
  await expect.poll(async () => (await browser.send(`${ACCOUNT}/email`)).status, PATIENTLY).toBe(303);
  for (const action of ["/sessions/end", "/sessions/end-all"])
    expect(stepOf(await submitAt(browser, `${ACCOUNT}/sessions`, {}, action)), action).toBe("password");
  expect([await silently(browser), await silently(other.browser)]).toEqual(["code", "code"]);
});

test("a sign-in past the cap ends the least recently used session, and nobody else's", async (context) => {
  const [user, bystander] = [await server.addUser(), await signIn(await server.addUser())];
  await setFor(context, "sessions.max_per_user", 2);
  await setFor(context, "branding.name", "Capped");
  await expect.poll(async () => (await bystander.browser.open(ACCOUNT)).text, PATIENTLY).toContain("Capped");
  const [first, second] = [await signIn(user), await signIn(user)];
  await silently(first.browser);
  const third = await signIn(user);
  const outcomes = await Promise.all([first, second, third, bystander].map(({ browser }) => silently(browser)));
  expect(outcomes).toEqual(["code", "login_required", "code", "code"]);
});
