import { afterAll, expect, test } from "vitest";
import { ACCOUNT, stepOf, userFlowsOn } from "../accounts/user-flows.ts";
import { useAdminServer } from "../admin/resources/admin-server.ts";
import { idClaimsOf } from "../support/oauth.ts";
import { chooseProvider, newClaims, startPlainProvider } from "./plain-provider.ts";

const provider = await startPlainProvider();
afterAll(provider.close);
const server = useAdminServer({
  amend(config) {
    config.providers = { staff: { type: "oidc", issuer: provider.issuer, client_id: "gatehouse", trust_email: true } };
    config.providers.lax = { ...config.providers.staff, ignore_auth_time: true };
    config.clients.vault = { ...config.clients.web, require_second_factor: true };
  },
});
const flows = userFlowsOn(server);

const DAYS = 3 * 86_400;
const ago = (seconds) => Math.floor(Date.now() / 1000) - seconds;

/** Goes from a sign-in page to the provider and back. */
async function visit({ browser, page, ...rest }, claims, name = "staff") {
  const away = await chooseProvider(browser, page, name);
  const asked = Object.fromEntries(away.url.searchParams);
  return { ...rest, browser, asked, page: await browser.open(provider.answer(away, claims)) };
}

const openSensitive = async ({ browser }) => ({ browser, page: await browser.open(`${ACCOUNT}/totp`) });

test.for([{ prompt: "login" }, { max_age: 0 }, { max_age: 600 }])(
  "an old session at a provider does not meet %o, and a new sign-in does",
  async (demand) => {
    const person = newClaims();
    const refused = await visit(await flows.begin(demand), { ...person, auth_time: ago(3600) });
    expect(stepOf(refused.page)).toBe("password");
    expect(refused.page.text).toContain("did not ask you to sign in again");
    expect(refused.asked).toMatchObject({ prompt: "login", max_age: "0" });
    expect(stepOf((await visit(refused, { ...person, auth_time: ago(0) })).page)).toBe("code");
  },
);

test("a sign-in within the app's max_age passes, and the app is told when it was", async () => {
  const auth_time = ago(300);
  const { page, tokensAt } = await visit(await flows.begin({ max_age: 600 }), { ...newClaims(), auth_time });
  expect(idClaimsOf(await tokensAt(page)).auth_time).toBe(auth_time);
});

test("an old session at a provider signs in, for a whole session, but is not recent proof", async () => {
  const person = newClaims();
  const old = { ...person, auth_time: ago(DAYS) };
  const signedIn = await visit(await flows.begin(), old);
  expect([stepOf(signedIn.page), signedIn.asked.prompt]).toEqual(["code", undefined]);
  const { sub } = idClaimsOf(await signedIn.tokensAt(signedIn.page));
  const lasting = "select from browser_sessions where user_id = $1 and expires_at > now() + interval '1 hour'";
  expect(await server.sql(lasting, [sub])).toHaveLength(1);
  expect(stepOf(await signedIn.browser.open(ACCOUNT))).toBe("account");

  const asked = await openSensitive(signedIn);
  expect(stepOf(asked.page)).toBe("password");
  const refused = await visit(asked, old);
  expect(stepOf(refused.page)).toBe("password");
  expect(stepOf((await visit(refused, { ...person, auth_time: ago(0) })).page)).toBe("account");
});

test("an old session at a provider enrols no factor: the provider is asked once more, and only once", async () => {
  const person = newClaims();
  const old = { ...person, auth_time: ago(DAYS) };
  for (const [second, step] of [
    [old, "password"],
    [{ ...person, auth_time: ago(0) }, "enrol"],
  ]) {
    const { browser, page } = await visit(await flows.begin({ client: "vault" }), old);
    expect(page.url.searchParams.get("prompt")).toBe("login");
    expect(stepOf(await browser.open(provider.answer(page, second)))).toBe(step);
  }
});

test("a second factor may follow an old session at a provider, and is recent proof", async () => {
  const person = newClaims();
  const first = await visit(await flows.begin(), person);
  const user = await flows.enrol({ id: idClaimsOf(await first.tokensAt(first.page)).sub }, first.browser);
  const attempt = await visit(await flows.begin(), { ...person, auth_time: ago(DAYS) });
  expect(stepOf(await attempt.page.submit({ code: await flows.freshCode(user) }))).toBe("code");
  expect(stepOf((await openSensitive(attempt)).page)).toBe("account");
});

test("a provider that gives no auth_time locks nobody out", async () => {
  const attempt = await visit(await flows.begin({ prompt: "login" }), newClaims());
  expect(stepOf(attempt.page)).toBe("code");
  expect(stepOf((await openSensitive(attempt)).page)).toBe("account");
});

test("with ignore_auth_time, no max_age is sent, and each return counts as a new sign-in", async () => {
  const old = { ...newClaims(), auth_time: ago(DAYS) };
  const signedIn = await visit(await flows.begin({ prompt: "login" }), old, "lax");
  expect([stepOf(signedIn.page), signedIn.asked.prompt, signedIn.asked.max_age]).toEqual(["code", "login", undefined]);
  expect(stepOf((await openSensitive(signedIn)).page)).toBe("account");
});
