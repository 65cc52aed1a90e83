import { describe, expect, test } from "vitest";
import { ISSUER, NEW_PASSWORD, newAddress, useAccountServer } from "../../accounts/account-server.ts";
import { ACCOUNT, PATIENTLY, postForm, stepOf, typedIn, userFlowsOn } from "../../accounts/user-flows.ts";
import { createBrowser } from "../../support/browser.ts";
import { claimsOf, createApp, idClaimsOf, verdictOf } from "../../support/oauth.ts";
import { raceToWrite } from "../../support/race.ts";
import { SITE_ROUTES } from "../site-routes.ts";

const server = useAccountServer();
const { begin, givePassword, signIn, submitAt, askForReset, register, linkTo } = userFlowsOn(server);

const SPENT = "This link no longer works";
const BY_TOKEN = "hash = sha256(convert_to($1, 'UTF8'))";
const tokenOf = (link) => link.split("/").at(-1);
const subjectsTo = async (email) => (await server.mailbox.all(email)).map(({ subject }) => subject);
const answerTo = ({ status, text }, email) => [status, text.replace(email, "")];

/** How each kind of link comes to be mailed to `email`, for how long it lasts, and where two uses of it meet. */
const LINKS = {
  "/confirm-registration": {
    minutes: 24 * 60,
    table: "one_time_links",
    ask: (email, browser) => register({ email }, { browser }),
  },
  "/reset-password": {
    minutes: 60,
    table: "users",
    ask: async (email, browser) => askForReset((await server.addUser({ email })).email, { browser }),
  },
  "/verify-email": {
    minutes: 24 * 60,
    table: "users",
    ask: async (email, browser) =>
      givePassword(await server.addUser({ email, verified: false }), { browser, client: "newsletter" }),
  },
  "/confirm-email": {
    minutes: 24 * 60,
    table: "users",
    async ask(email, browser) {
      await signIn(await server.addUser(), { browser });
      await submitAt(browser, `${ACCOUNT}/email`, { email });
    },
  },
};

/** The first is printed and not mailed. The second takes a provider, and is tried with those. */
const OTHER_LINKS = ["/setup", "/confirm-connection"];

test("every kind of mailed link is tried here", () => {
  const paths = SITE_ROUTES.flatMap(({ path }) => /^(.+)\/:token$/.exec(path)?.[1] ?? []);
  expect(new Set(paths)).toEqual(new Set([...Object.keys(LINKS), ...OTHER_LINKS]));
});

describe.for(Object.keys(LINKS))("a link to %s", (path) => {
  const { minutes, table, ask } = LINKS[path];
  async function receive() {
    const email = newAddress();
    const browser = createBrowser(server, { "x-forwarded-host": "elsewhere.example", "x-forwarded-proto": "http" });
    await ask(email, browser);
    return { browser, ...(await server.mailbox.take(email, `${path}/`)) };
  }

  test("is made from the issuer, outlives scanners, and works for one of two clicks that race", async () => {
    const { browser, link, html } = await receive();
    expect(link).toBe(`${ISSUER}${path}/${tokenOf(link)}`);
    expect(html).toContain(`href="${link}"`);
    for (const visitor of [createBrowser(server), browser])
      for (const method of ["HEAD", "GET"]) expect((await visitor.send(link, { method })).status).toBe(200);
    expect((await browser.send(link, postForm({ password: NEW_PASSWORD }))).status).toBe(403);

    const page = await browser.open(link);
    expect(page.headers.get("referrer-policy")).toBe("no-referrer");
    const click = () => page.submit({ password: NEW_PASSWORD });
    const answers = await raceToWrite(server, table, [click, click]);
    expect(answers.map(({ text }) => text.includes(SPENT)).sort()).toEqual([false, true]);
    expect(answers.filter(({ status }) => status < 400)).toHaveLength(1);
    expect((await browser.open(link)).text).toContain(SPENT);
  });

  test(`serves no other purpose, and runs out after ${minutes} minutes`, async () => {
    const { browser, link } = await receive();
    for (const other of Object.keys(LINKS).filter((candidate) => candidate !== path))
      expect((await browser.open(link.replace(path, other))).text).toContain(SPENT);
    const page = await browser.open(link);
    const lifetime = `select extract(epoch from expires_at - created_at)::int as seconds from one_time_links`;
    expect(await server.sql(`${lifetime} where ${BY_TOKEN}`, [tokenOf(link)])).toEqual([{ seconds: minutes * 60 }]);
    await server.sql(`update one_time_links set expires_at = now() where ${BY_TOKEN}`, [tokenOf(link)]);
    expect((await page.submit({ password: NEW_PASSWORD })).text).toContain(SPENT);
    const spent = await createBrowser(server).open(link);
    expect([spent.status, stepOf(await spent.follow("Sign in"))]).toEqual([400, "password"]);
  });
});

describe("a password reset", () => {
  test("answers alike for any address, and mails an enabled account once a minute at its stored address", async () => {
    const [user, disabled, unknown] = [await server.addUser(), await server.addUser(), newAddress()];
    await server.sql("update users set disabled_at = now() where id = $1", [disabled.id]);
    const first = answerTo((await askForReset(` ${user.email.toUpperCase()} `)).page, user.email);
    for (const email of [user.email, disabled.email, unknown])
      expect(answerTo((await askForReset(email)).page, email)).toEqual(first);
    expect(await subjectsTo(user.email)).toEqual(["Reset your password"]);
    expect([...(await subjectsTo(disabled.email)), ...(await subjectsTo(unknown))]).toEqual([]);
  });

  test("ends every session, refresh token and other link, tells the owner, and returns to the app", async () => {
    const user = await server.addUser();
    const earlier = await signIn(user);
    const halfWay = await givePassword(user, { client: "vault" });
    await askForReset(user.email);
    const older = await linkTo(user.email, "/reset-password");
    await server.sql("update counters set expires_at = now()");
    const { browser } = await askForReset(user.email, { state: "kept" });

    const refused = await submitAt(browser, await linkTo(user.email, "/reset-password"), { password: "short" });
    expect([refused.status, refused.text]).toEqual([400, expect.stringContaining("too short")]);
    const page = await refused.submit({ password: NEW_PASSWORD });
    expect((await page.submit(user)).status).toBe(400);
    expect((await page.submit({ ...user, password: NEW_PASSWORD })).url.searchParams.get("state")).toBe("kept");

    expect(stepOf(await earlier.browser.open(ACCOUNT))).toBe("password");
    expect(stepOf(await halfWay.browser.open(halfWay.page.url))).toBe("password");
    expect(verdictOf(await createApp(server).refresh(earlier.tokens.refresh_token))).toBe("400 invalid_grant");
    expect((await browser.open(older)).text).toContain(SPENT);
    await server.mailbox.take(user.email, "Your password was changed");
  });

  test("voids a sign-in that the old password had all but finished", async () => {
    const user = await server.addUser();
    const { browser, page } = await begin();
    const passed = await browser.send(page.forms[0].action, postForm({ ...page.forms[0].fields, ...user }));
    await askForReset(user.email);
    await submitAt(createBrowser(server), await linkTo(user.email, "/reset-password"), { password: NEW_PASSWORD });
    const resumed = await browser.open(passed.headers.get("location"));
    expect(stepOf(resumed)).not.toBe("code");
    expect(resumed.status).toBeLessThan(500);
    expect(stepOf(await browser.open(ACCOUNT))).toBe("password");
  });

  test("keeps what was typed when that is no address", async () => {
    const { page } = await askForReset("name at example.com");
    expect([page.status, typedIn(page, "email")]).toEqual([400, "name at example.com"]);
  });
});

describe("a client that needs a verified address", () => {
  test("gets no code until the link is used, and no refresh once the address is unverified", async () => {
    const user = await server.addUser({ verified: false });
    const scope = "openid email offline_access";
    const { browser, page, tokensAt } = await givePassword(user, { client: "newsletter", scope });
    expect(stepOf(await browser.open(page.url))).toBe("verify-email");
    await submitAt(createBrowser(server), await linkTo(user.email, "/verify-email"));
    const tokens = await tokensAt(await browser.open(page.url));
    expect(idClaimsOf(tokens).email_verified).toBe(true);
    await server.sql("update users set email_verified = false where id = $1", [user.id]);
    expect(verdictOf(await createApp(server, "newsletter").refresh(tokens.refresh_token))).toBe("400 invalid_grant");
  });
});

describe("registration", () => {
  test("makes a verified user with the default roles, at the one spelling of the address, and returns to the app", async () => {
    const email = "zoë.a+tag@xn--bcher-kva.example";
    const typed = { email: " ZOE\u0308.A+Tag@Bücher.Example ", name: " Zoë " };
    const { browser, tokensAt } = await register(typed, { scope: "openid email profile" });
    expect((await givePassword({ email, password: NEW_PASSWORD })).page.status, "before the link").toBe(400);
    const tokens = await tokensAt(await submitAt(browser, await linkTo(email, "/confirm-registration")));
    expect(idClaimsOf(tokens)).toMatchObject({ email, email_verified: true, name: "Zoë" });
    expect(claimsOf(tokens)).toMatchObject({ roles: ["viewer"], acr: "sfa" });
  });

  test("answers alike for a known address, whose owner is told and keeps the account", async () => {
    const [user, unknown] = [await server.addUser(), newAddress()];
    const before = await server.stateOf(user);
    const known = answerTo((await register({ email: user.email.toUpperCase() })).page, user.email);
    expect(answerTo((await register({ email: unknown })).page, unknown)).toEqual(known);
    expect(await subjectsTo(user.email)).toEqual(["You already have an account"]);
    expect(await server.stateOf(user)).toEqual(before);
  });

  test("needs a password in another browser, and with the chosen one goes on in the first", async () => {
    const email = newAddress();
    const { page } = await register({ email });
    const refused = await submitAt(createBrowser(server), await linkTo(email, "/confirm-registration"));
    expect([refused.status, stepOf(await page.follow("Continue"))]).toEqual([400, "register"]);
    expect((await refused.submit({ password: NEW_PASSWORD })).text).toContain("Your account is ready");
    expect(stepOf(await page.follow("Continue"))).toBe("code");
  });

  test("by a stranger, however often, leaves the address to its owner and nothing to the stranger", async () => {
    const [email, password] = [newAddress(), "the-owners-own-harbour-5"];
    const stranger = await register({ email, name: "Stranger" }, { ui_locales: "es" });
    for (let more = 0; more < 2; more += 1) await register({ email });
    const { browser } = await register({ email, password });
    const refused = await submitAt(browser, await linkTo(email, "/confirm-registration"), { password: "short" });
    expect(refused.status).toBe(400);
    expect((await refused.submit({ password })).status).toBe(200);

    expect(await server.sql("select name, locale from users where email = $1", [email])).toEqual([
      { name: null, locale: null },
    ]);
    expect(stepOf((await givePassword({ email, password })).page)).toBe("code");
    expect((await givePassword({ email, password: NEW_PASSWORD })).page.status).toBe(400);
    expect(stepOf(await stranger.page.follow("Continuar"))).toBe("register");
  });

  test("for a client that demands a second factor goes on to enrolment", async () => {
    const email = newAddress();
    const { browser } = await register({ email }, { client: "vault" });
    expect(stepOf(await submitAt(browser, await linkTo(email, "/confirm-registration")))).toBe("enrol");
  });

  test.for([
    ["too short", { password: "eleven-char" }],
    ["too short", { password: "🔑🚪🏰🐉🌙🔥" }],
    ["too long", { password: "x".padEnd(257, "long ago ") }],
    ["too common", { password: "Password1234" }],
    ["too common", { password: "Password123!" }],
    ["too common", { password: "Sunshine2024!!" }],
    ["not your email address", { password: "Newcomer@Example.com" }],
    ["Enter an email address", { email: "one@example.com,two@example.com" }],
    ["Enter a shorter name", { name: "n".repeat(201) }],
  ])("says “%s”, and keeps all that was typed but the password", async ([advice, change]) => {
    const typed = { email: "Newcomer@example.com", name: "New Comer", password: NEW_PASSWORD, ...change };
    const { page } = await register(typed);
    expect([page.status, page.text]).toEqual([400, expect.stringContaining(advice)]);
    expect(["email", "name", "password"].map((name) => typedIn(page, name))).toEqual([
      typed.email,
      typed.name,
      undefined,
    ]);
  });

  test("takes passwords of 12 and of 256 characters", async () => {
    for (const password of ["twelve-chars", "x".padEnd(256, "long ago ")])
      expect((await register({ email: newAddress(), password })).page.status).toBe(200);
  });

  // From here on the tests change the settings.
  const statusFor = (fields) => async () => (await register({ email: newAddress(), ...fields })).page.status;

  test("asks for the classes of characters that are set", async () => {
    await server.setSetting("passwords.required_classes", ["digit", "symbol"]);
    await expect.poll(statusFor({ password: "purple-ladder-harbour" }), PATIENTLY).toBe(400);
    expect((await register({ email: newAddress(), password: "purpleladder77x" })).page.text).toContain("Add a symbol");
    expect(await statusFor({})()).toBe(200);
  });

  test("by domain takes that domain alone", async () => {
    await server.setSetting("registration", { domains: ["Staff.Example"] });
    await expect.poll(statusFor({}), PATIENTLY).toBe(400);
    for (const email of ["a@sub.staff.example", "a@staff.example.com", "a@notstaff.example"])
      expect((await register({ email })).page.text).toContain("Email addresses of this domain cannot be used here");
    expect(await statusFor({ email: "A@STAFF.example" })()).toBe(200);
  });

  test("by domain keeps its users' new addresses there, and leaves other users free", async () => {
    const change = async (from, email) => {
      const { browser } = await signIn(await server.addUser({ email: from }));
      return submitAt(browser, `${ACCOUNT}/email`, { email });
    };
    const refused = await change("leaver@staff.example", newAddress());
    expect([refused.status, refused.text]).toEqual([400, expect.stringContaining("cannot be used here")]);
    expect((await change("renamed@staff.example", "new-name@staff.example")).status).toBe(200);
    expect((await change(newAddress(), newAddress())).status).toBe(200);
  });

  test("is closed by default, also to a form or a link from when it was open", async () => {
    const email = "late@staff.example";
    const { browser } = await register({ email });
    const form = (await begin({ prompt: "create" })).page;
    await server.sql("delete from settings where key like 'registration%'");
    await expect.poll(async () => (await begin({ prompt: "create" })).page.status, PATIENTLY).toBe(403);
    expect((await begin()).page.text).not.toContain("Create an account");
    expect((await form.submit({ email, password: NEW_PASSWORD })).status).toBe(403);
    expect((await submitAt(browser, await linkTo(email, "/confirm-registration"))).text).toContain(SPENT);
  });
});
