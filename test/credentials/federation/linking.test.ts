import { describe, expect, test } from "vitest";
import { NEW_PASSWORD, newAddress } from "../../accounts/account-server.ts";
import { ACCOUNT, postForm, stepOf } from "../../accounts/user-flows.ts";
import { createBrowser } from "../../support/browser.ts";
import { createApp, verdictOf } from "../../support/oauth.ts";
import { deliver, federatedFlowsOn } from "./federated-flows.ts";
import { KINDS, newPerson, STAFF, useFederationServer } from "./federation-server.ts";

const server = useFederationServer({ providers: { partner: { ...STAFF, trust_email: undefined } } });
const flows = federatedFlowsOn(server);
const { arrive, askForProof, comeBack, confirmProof, signInThrough } = flows;

const ASKS_FOR_PROOF = "Is this your account?";
const RESET_TAKES_OVER = "its second factors and connected providers are removed";
const TAKES_OVER = "its password, second factors and sessions are removed";

/** A user, and a sign-in that has stopped because a provider gave that user's address. */
async function meetAccount(provider, account) {
  const user = await server.addUser(account);
  const person = newPerson({ email: user.email });
  return { user, person, attempt: await comeBack(provider, person) };
}

async function expectShutOut({ browser, tokens }) {
  expect(stepOf(await browser.open(ACCOUNT))).toBe("password");
  expect(verdictOf(await createApp(server).refresh(tokens.refresh_token))).toBe("400 invalid_grant");
}

describe("an address that a verified account has", () => {
  test.for([
    ["google", "gmail.com", {}],
    ["google", "corp.example", { hd: "corp.example" }],
    ["apple", "example.com", {}],
    ["staff", "example.com", {}],
  ])("links from %s at %s, and its owner is told", async ([provider, domain, claims]) => {
    const user = await server.addUser({ email: newAddress().replace("example.com", domain) });
    const { id } = await signInThrough(provider, newPerson({ email: user.email.toUpperCase(), ...claims }));
    expect(id).toBe(user.id);
    await server.mailbox.take(user.email, "A sign-in provider was connected");
    await flows.signIn(user);
  });

  test.for([
    ["Google has not verified it", "google", "gmail.com", { email_verified: false }],
    ["Google does not host it", "google", "example.com", {}],
    ["it only looks like Gmail", "google", "notgmail.com", {}],
    ['Apple says "false"', "apple", "example.com", { email_verified: false }],
    ["it comes from Facebook", "facebook", "gmail.com", {}],
    ["a trusted provider has not verified it", "staff", "example.com", { email_verified: false }],
    ["a trusted provider does not say", "staff", "example.com", { email_verified: undefined }],
    ["the provider is not trusted", "partner", "example.com", {}],
  ])("lets nobody in where %s", async ([, provider, domain, claims]) => {
    const user = await server.addUser({ email: newAddress().replace("example.com", domain) });
    const before = await server.census();
    const { page, browser } = await comeBack(provider, newPerson({ email: user.email, ...claims }));
    expect(page.text).toContain(ASKS_FOR_PROOF);
    expect(stepOf(await browser.open(page.url.href.replace("/connect", "")))).toBe("password");
    expect(await server.census()).toEqual(before);
  });

  test("is not vouched for by the flag of another address", async () => {
    const { email } = await server.addUser();
    const { page } = await comeBack("staff", newPerson(), { forgery: { claims: { email } } });
    expect(page.text).toContain(ASKS_FOR_PROOF);
  });

  test("is vouched for by userinfo where the ID token lacks only the flag", async () => {
    const { id, email } = await server.addUser();
    const forgery = { claims: { email, name: "Test Person" } };
    expect((await signInThrough("staff", newPerson({ email }), { forgery })).id).toBe(id);
  });

  test("does not link a second identity of the same provider", async () => {
    const { user } = await meetAccount("google");
    expect((await comeBack("google", newPerson({ email: user.email }))).page.text).toContain(ASKS_FOR_PROOF);
  });
});

test("one subject at two providers is two people", async () => {
  const { sub } = newPerson();
  const first = await signInThrough("staff", newPerson({ sub }));
  expect((await signInThrough("partner", newPerson({ sub }))).id).not.toBe(first.id);
});

describe("proof by password", () => {
  test("links the identity, and only when it is right", async () => {
    const { user, person, attempt } = await meetAccount("facebook");
    const refused = await attempt.page.submit({ password: NEW_PASSWORD });
    expect([stepOf(refused), await server.linksOf(user)]).toEqual(["password", []]);
    await arrive({ ...attempt, page: await refused.submit(user) });
    expect((await signInThrough("facebook", person)).id).toBe(user.id);
  });

  test("of another account links nothing", async () => {
    const { user, attempt } = await meetAccount("facebook");
    const other = await server.addUser();
    await arrive({ ...attempt, page: await attempt.page.submit(other) });
    expect([await server.linksOf(user), await server.linksOf(other)]).toEqual([[], []]);
  });

  test("in another sign-in links nothing", async () => {
    const { user, attempt } = await meetAccount("facebook");
    await flows.signIn(user, { browser: attempt.browser });
    expect(await server.linksOf(user)).toEqual([]);
  });

  test("links only once the second factor is given too", async () => {
    const user = await flows.enrol(await server.addUser());
    const attempt = await comeBack("facebook", newPerson({ email: user.email }));
    const asked = await attempt.page.submit({ password: user.password });
    expect([stepOf(asked), await server.linksOf(user)]).toEqual(["second-factor", []]);
    await arrive({ ...attempt, page: await asked.submit({ code: await flows.freshCode(user) }) });
    expect(await server.linksOf(user)).toEqual(["facebook"]);
  });
});

test("a provider that is already linked proves an account that has no password", async () => {
  const person = newPerson();
  const user = await signInThrough("google", person);
  const attempt = await comeBack("facebook", newPerson({ email: person.email }));
  expect(attempt.page.html).not.toContain('name="password"');
  const left = await (await attempt.page.follow("another way")).follow("Continue with Google");
  await arrive({ ...attempt, page: await deliver(attempt.browser, await flows.answerAt(left, { person })) });
  expect(await server.linksOf(user)).toEqual(["facebook", "google"]);
});

describe("proof by mail", () => {
  test("links a verified account, takes nothing from it, and works once", async () => {
    const { user, attempt } = await meetAccount("facebook");
    const earlier = await flows.signIn(user);
    const link = await askForProof(attempt, user.email);
    const page = await attempt.browser.open(link);
    expect(page.text).not.toContain(TAKES_OVER);
    expect(await server.linksOf(user)).toEqual([]);

    expect((await arrive({ ...attempt, page: await page.submit() })).id).toBe(user.id);
    expect(await server.linksOf(user)).toEqual(["facebook"]);
    expect(stepOf(await earlier.browser.open(ACCOUNT))).toBe("account");
    await flows.signIn(user);
    expect(String((await page.submit()).status)).toMatch(/^4/);
  });

  test("goes to the account's address, whatever the form says", async () => {
    const { user, attempt } = await meetAccount("facebook");
    const email = newAddress();
    await attempt.page.submit({ email }, "/connect");
    await flows.linkTo(user.email, "/confirm-connection");
    expect(await server.mailbox.all(email)).toEqual([]);
  });

  test("does nothing in another browser, and still works in its own", async () => {
    const { user, attempt } = await meetAccount("facebook");
    const link = await askForProof(attempt, user.email);
    const other = createBrowser(server);
    expect(await other.open(link)).toMatchObject({ forms: [], text: expect.stringContaining("only in the browser") });
    const { fields } = (await attempt.browser.open(link)).forms[0];
    expect((await other.open(link, postForm(fields))).status).toBe(403);
    expect(await server.linksOf(user)).toEqual([]);
    await arrive(await confirmProof(attempt, link));
  });

  test("does not open a disabled account", async () => {
    const { user, attempt } = await meetAccount("facebook");
    const link = await askForProof(attempt, user.email);
    await server.disable(user);
    expect((await confirmProof(attempt, link)).page.text).toContain("This account is disabled");
    expect(await server.linksOf(user)).toEqual([]);
  });

  test("does not stand in for a verified account's second factor", async () => {
    const user = await flows.enrol(await server.addUser());
    const attempt = await comeBack("facebook", newPerson({ email: user.email }));
    expect(stepOf((await confirmProof(attempt, await askForProof(attempt, user.email))).page)).toBe("second-factor");
  });
});

describe("an account whose address was never verified", () => {
  /** Someone makes an account through Facebook with another's address. */
  async function squat() {
    const person = newPerson({ name: "Squatter" });
    return { person, email: person.email, ...(await signInThrough("facebook", person)) };
  }

  async function takeOver({ email }) {
    const attempt = await comeBack("google", newPerson({ email }));
    expect(attempt.page.text).toContain(ASKS_FOR_PROOF);
    const page = await attempt.browser.open(await askForProof(attempt, email));
    expect(page.text).toContain(TAKES_OVER);
    return { ...attempt, page: await page.submit() };
  }

  test("loses its password, factors and sessions to whoever proves the address by mail", async () => {
    const user = await flows.enrol(await server.addUser({ verified: false }));
    await server.sql("update users set email_self_asserted = true where id = $1", [user.id]);
    const earlier = await flows.signIn(user);
    await server.sql("insert into passkeys values ($1, $1, 'Laptop', '', 0, '{}', false)", [user.id]);

    expect((await arrive(await takeOver(user))).claims).toMatchObject({ sub: user.id, email_verified: true });
    await expectShutOut(earlier);
    for (const table of ["passwords", "totp_secrets", "backup_codes", "passkeys"])
      expect(await server.sql(`select from ${table} where user_id = $1`, [user.id]), table).toEqual([]);
    expect((await server.lastAudit("user.taken_over")).target_id).toBe(user.id);
  });

  test("loses the identity that made it, and the name that came with it", async () => {
    const squatter = await squat();
    expect((await arrive(await takeOver(squatter))).claims.name).not.toBe("Squatter");
    await expectShutOut(squatter);
    expect(await server.linksOf(squatter)).toEqual(["google"]);
    expect((await comeBack("facebook", squatter.person)).page.text).toContain(ASKS_FOR_PROOF);
  });

  test("keeps its second factor if an operator made it", async () => {
    const user = await flows.enrol(await server.addUser({ verified: false }));
    const begun = await comeBack("google", newPerson({ email: user.email }));
    const attempt = await confirmProof(begun, await askForProof(begun, user.email));
    expect([stepOf(attempt.page), await server.linksOf(user)]).toEqual(["second-factor", []]);
    await arrive({ ...attempt, page: await attempt.page.submit({ code: await flows.freshCode(user) }) });
    expect(await server.linksOf(user)).toEqual(["google"]);
  });

  test("is taken from a squatter by a password reset too", async () => {
    const squatter = await squat();
    await flows.enrol(squatter, squatter.browser);
    const { email } = squatter;
    const { browser } = await flows.askForReset(email);
    const page = await browser.open(await flows.linkTo(email, "/reset-password"));
    expect(page.text).toContain(RESET_TAKES_OVER);
    await page.submit({ password: NEW_PASSWORD });
    expect(stepOf((await flows.givePassword({ email, password: NEW_PASSWORD })).page)).toBe("code");
    await expectShutOut(squatter);
    expect(await server.linksOf(squatter)).toEqual([]);
  });

  test("is verified from the security page with nothing lost, and a reset then takes nothing", async () => {
    const user = await squat();
    const { browser, email } = await flows.enrol(user, user.browser);
    const security = await browser.open(`${ACCOUNT}/security`);
    expect(security.text).toContain(`Verify ${email}`);
    await security.submit({}, "/verify-email");
    await flows.submitAt(browser, await flows.linkTo(email, "/verify-email"));
    expect((await browser.open(`${ACCOUNT}/security`)).text).not.toContain(`Verify ${email}`);

    await flows.askForReset(email);
    const page = await browser.open(await flows.linkTo(email, "/reset-password"));
    expect(page.text).not.toContain(RESET_TAKES_OVER);
    await page.submit({ password: NEW_PASSWORD });
    expect(stepOf((await flows.givePassword({ email, password: NEW_PASSWORD })).page)).toBe("second-factor");
    expect(await server.linksOf(user)).toEqual(["facebook"]);
  });

  test("is verified only in the browser that asked, so the address's owner cannot do it for a squatter", async () => {
    const { person, email } = await squat();
    const attempt = await comeBack("facebook", person, { client: "newsletter" });
    expect(stepOf(attempt.page)).toBe("verify-email");
    await attempt.page.submit();
    const link = await flows.linkTo(email, "/verify-email");
    const own = await attempt.browser.open(link);
    expect((await createBrowser(server).open(link, postForm(own.forms[0].fields))).status).toBe(403);
    expect((await server.findUser(person)).email_verified).toBe(false);
    expect((await arrive({ ...attempt, page: await own.submit() })).claims.email_verified).toBe(true);
  });
});

describe("someone whose provider gives no address", () => {
  test.for(KINDS)("(%s) is asked for one, and has no account until it is proved", async (provider) => {
    const person = newPerson({ email: undefined });
    const email = newAddress();
    const before = await server.census();
    const attempt = await comeBack(provider, person);
    expect(attempt.page.text).toContain("What is your email address?");
    const link = await askForProof(attempt, email);
    expect(await server.census()).toEqual(before);

    const { claims, id } = await arrive(await confirmProof(attempt, link));
    expect(claims).toMatchObject({ email, email_verified: true, name: person.name });
    expect((await signInThrough(provider, person)).id).toBe(id);
  });

  test("is asked again for what is no address", async () => {
    const { page } = await comeBack("facebook", newPerson({ email: "not an address" }));
    const refused = await page.submit({ email: "nobody" });
    expect(refused.html).toContain('aria-invalid="true"');
    expect(refused.text).toContain("What is your email address?");
  });

  test("reaches the account that has the address, and a second link then opens no other", async () => {
    const [user, other] = [await server.addUser(), await server.addUser()];
    const attempt = await comeBack("facebook", newPerson({ email: undefined }));
    const links = [await askForProof(attempt, user.email), await askForProof(attempt, other.email)];
    expect((await arrive(await confirmProof(attempt, links[0]))).id).toBe(user.id);
    expect(String((await confirmProof(attempt, links[1])).page.status)).toMatch(/^4/);
    expect(await server.linksOf(other)).toEqual([]);
  });
});
