import argon2 from "argon2";
import { describe, expect, test } from "vitest";
import { ISSUER, NEW_PASSWORD, newAddress, useAccountServer } from "../../accounts/account-server.ts";
import { ACCOUNT, stepOf, typedIn, userFlowsOn } from "../../accounts/user-flows.ts";
import { PASSWORD } from "../../support/blog-config.ts";
import { createBrowser } from "../../support/browser.ts";
import { createApp, idClaimsOf, verdictOf } from "../../support/oauth.ts";
import { SITE_ROUTES } from "../site-routes.ts";

const server = useAccountServer();
const { begin, givePassword, signIn, submitAt, askForReset, register, linkTo } = userFlowsOn(server);

const FIREFOX = "Mozilla/5.0 (X11; Linux x86_64; rv:130.0) Gecko/20100101 Firefox/130.0";
const SIGNED_IN = ["account", "200"];
const SIGNED_OUT = ["password", "400 invalid_grant"];

const refresh = ({ tokens }, client) => createApp(server, client).refresh(tokens.refresh_token);
/** Whether a sign-in's browser and its refresh token still work. */
const standingOf = async (signedIn) => [
  stepOf(await signedIn.browser.open(ACCOUNT)),
  verdictOf(await refresh(signedIn)),
];

test("the profile is saved for apps to see, and a refused one keeps what was typed", async () => {
  const signedIn = await signIn(await server.addUser(), { scope: "openid profile offline_access" });
  const refused = await submitAt(signedIn.browser, ACCOUNT, { name: "Tab\tName", locale: "es" });
  expect([refused.status, typedIn(refused, "name")]).toEqual([400, "Tab\tName"]);
  expect(refused.html).toMatch(/<option value="es"[^>]* selected/);
  const saved = await refused.submit({ name: " New Name ", locale: "es" });
  expect(saved.headers.get("content-language")).toBe("es");
  expect(idClaimsOf((await refresh(signedIn)).body)).toMatchObject({ name: "New Name", locale: "es" });
});

describe("a change of address", () => {
  async function askForChange(email) {
    const user = await server.addUser();
    const { browser } = await signIn(user);
    return { user, browser, page: await submitAt(browser, `${ACCOUNT}/email`, { email }) };
  }

  test("is confirmed at the new address, announced at the old, and ends the links that went there", async () => {
    const email = newAddress();
    const { user, browser } = await askForChange(` ${email.toUpperCase()}`);
    await askForReset(user.email);
    expect((await server.stateOf(user)).user.email).toBe(user.email);
    await submitAt(browser, await linkTo(email, "/confirm-email"));

    for (const words of ["was requested", "Your email address was changed"])
      expect((await server.mailbox.take(user.email, words)).text).toContain(email);
    expect((await givePassword(user)).page.status).toBe(400);
    expect(idClaimsOf((await signIn({ ...user, email })).tokens)).toMatchObject({ sub: user.id, email });
    expect((await browser.open(await linkTo(user.email, "/reset-password"))).status).toBe(400);
  });

  test("needs the account's password in another browser, and signs nobody in there", async () => {
    const email = newAddress();
    const { user } = await askForChange(email);
    const elsewhere = createBrowser(server);
    const refused = await submitAt(elsewhere, await linkTo(email, "/confirm-email"), { password: NEW_PASSWORD });
    expect([refused.status, (await server.stateOf(user)).user.email]).toEqual([400, user.email]);
    expect((await refused.submit({ password: PASSWORD })).text).toContain("Your email address is changed");
    expect(stepOf(await elsewhere.open(ACCOUNT))).toBe("password");
  });

  test("does not tell that an address is taken, and never takes it", async () => {
    const [holder, email] = [await server.addUser(), newAddress()];
    const [taken, free] = [await askForChange(holder.email), await askForChange(email)];
    expect(taken.page.url.href).toBe(free.page.url.href);
    expect((await server.mailbox.all(holder.email)).map(({ link }) => link)).toEqual([ACCOUNT]);
    await server.addUser({ email });
    expect((await submitAt(free.browser, await linkTo(email, "/confirm-email"))).status).toBe(400);
  });

  test("is stopped by a change of password, as its notice says", async () => {
    const email = newAddress();
    const { browser } = await askForChange(email);
    await submitAt(browser, `${ACCOUNT}/password`, { current_password: PASSWORD, password: NEW_PASSWORD });
    expect((await browser.open(await linkTo(email, "/confirm-email"))).status).toBe(400);
  });

  test("keeps what was typed when that is no address", async () => {
    const { page } = await askForChange("two@at@example.com");
    expect([page.status, typedIn(page, "email")]).toEqual([400, "two@at@example.com"]);
  });
});

test("a change of password keeps this browser, ends all else, and sends a notice", async () => {
  const user = await server.addUser();
  const [here, other] = [await signIn(user), await signIn(user)];
  const refused = await submitAt(here.browser, `${ACCOUNT}/password`, {
    current_password: PASSWORD,
    password: user.email,
  });
  expect([refused.status, typedIn(refused, "password")]).toEqual([400, undefined]);
  await refused.submit({ current_password: PASSWORD, password: NEW_PASSWORD });
  expect([await standingOf(here), await standingOf(other)]).toEqual([["account", "400 invalid_grant"], SIGNED_OUT]);
  expect((await givePassword(user)).page.status).toBe(400);
  expect(stepOf((await givePassword({ ...user, password: NEW_PASSWORD })).page)).toBe("code");
  expect((await server.mailbox.take(user.email, "Your password was changed")).link).toBe(`${ACCOUNT}/security`);
});

describe("browser sessions", () => {
  test("are listed by device, and are signed out one at a time or all at once", async () => {
    const user = await server.addUser();
    const lost = await signIn(user, { browser: createBrowser(server, { "user-agent": FIREFOX }) });
    const [id] = (await server.stateOf(user)).sessions;
    const [here, third] = [await signIn(user), await signIn(user)];
    const list = await here.browser.open(`${ACCOUNT}/sessions`);
    expect(list.text).toContain("Firefox on Linux");
    await list.submit({ id: "" }, "/sessions/end");
    await list.submit({ id }, "/sessions/end");
    expect(await Promise.all([lost, here, third].map(standingOf))).toEqual([SIGNED_OUT, SIGNED_IN, SIGNED_IN]);

    const offline = await signIn(user);
    await list.submit({}, "/sessions/end-all");
    expect(await Promise.all([here, offline].map(standingOf))).toEqual([SIGNED_OUT, SIGNED_OUT]);
  });

  test.for([
    ["120 minutes from their last use", {}, 120],
    ["30 days when remembered", { remember: "on" }, 30 * 24 * 60],
  ])("last %s", async ([, fields, minutes]) => {
    const user = await server.addUser();
    const { browser, page } = await begin();
    await page.submit({ ...user, ...fields });
    await server.sql("update browser_sessions set expires_at = now() + '1 minute' where user_id = $1", [user.id]);
    await browser.open(ACCOUNT);
    const left = "select (extract(epoch from expires_at - last_seen_at) / 60)::int as minutes from browser_sessions";
    expect(await server.sql(`${left} where user_id = $1`, [user.id])).toEqual([{ minutes }]);
    const cookie = [...browser.cookies.values()].find(({ name }) => name.endsWith("gatehouse_session"));
    expect(cookie.line.includes("expires=")).toBe("remember" in fields);
  });
});

test("a revoked app loses its tokens and must ask again, other apps go on, and the activity shows it", async () => {
  const user = await server.addUser();
  const [blog, partner] = [await signIn(user), await signIn(user, { client: "partner" })];
  const list = await blog.browser.open(`${ACCOUNT}/apps`);
  expect(list.text).toContain("Partner");
  expect((await list.submit({ client_id: "partner" })).text).not.toContain("Partner");
  expect([await refresh(partner, "partner"), await refresh(blog)].map(verdictOf)).toEqual(["400 invalid_grant", "200"]);
  expect(stepOf((await begin({ browser: partner.browser, client: "partner" })).page)).toBe("consent");
  await givePassword({ ...user, password: NEW_PASSWORD });
  expect((await blog.browser.open(`${ACCOUNT}/activity`)).text).toMatch(
    /Sign-in refused · Blog.*App revoked · Partner.*App allowed · Partner.*Signed in · Blog/,
  );
});

test("the download holds the user's data and nothing that signs anyone in", async () => {
  const user = await server.addUser({ roles: ["author"] });
  const { browser } = await signIn(user, { client: "partner" });
  const { headers, html: json } = await (await browser.open(`${ACCOUNT}/data`)).follow("Download");
  expect(headers.get("content-disposition")).toMatch(/^attachment/);
  expect(headers.get("content-type")).toMatch(/^application\/json/);
  const { id, email } = user;
  expect(JSON.parse(json)).toMatchObject({ id, email, roles: [{ name: "author" }], apps: [{ client_id: "partner" }] });
  const { password, sessions, grants } = await server.stateOf(user);
  for (const secret of [password, ...sessions, ...grants]) expect(json).not.toContain(secret);
});

describe("deleting an account", () => {
  test("needs its address typed, ends all access, sends a notice and frees the address", async () => {
    const user = await server.addUser();
    const signedIn = await signIn(user);
    const refused = await submitAt(signedIn.browser, `${ACCOUNT}/delete`, { email: "other@example.com" });
    expect([refused.status, typedIn(refused, "email")]).toEqual([400, "other@example.com"]);
    expect((await refused.submit({ email: user.email.toUpperCase() })).text).toContain("Your account is deleted");
    expect(await standingOf(signedIn)).toEqual(SIGNED_OUT);
    expect(await server.stateOf(user)).toMatchObject({ user: null, password: null, sessions: [], grants: [] });
    await server.mailbox.take(user.email, "Your account was deleted");
    await register({ email: user.email });
    await linkTo(user.email, "/confirm-registration");
  });

  test("is refused to the last administrator", async () => {
    const roles = ["gatehouse-admin"];
    const statuses = [];
    for (const user of [await server.addUser({ roles }), await server.addUser({ roles })])
      statuses.push((await submitAt((await signIn(user)).browser, `${ACCOUNT}/delete`, user)).status);
    expect(statuses).toEqual([200, 409]);
  });
});

describe("what a user writes stays text", () => {
  const MARKUP = `"'><xss onload=x>{host}$&`;

  test("on every account page and in refused forms", async () => {
    const user = await server.addUser();
    const { browser } = await signIn(user, { browser: createBrowser(server, { "user-agent": `${MARKUP}/1.0 (x)` }) });
    const profile = await submitAt(browser, ACCOUNT, { name: MARKUP });
    expect(typedIn(profile, "name")).toBe("&quot;&#39;&gt;&lt;xss onload=x&gt;{host}$&amp;");
    const pages = [
      (await givePassword({ email: MARKUP, password: MARKUP })).page,
      (await begin({ login_hint: MARKUP })).page,
      (await register({ email: MARKUP, name: MARKUP })).page,
      (await askForReset(MARKUP)).page,
      await submitAt(browser, `${ACCOUNT}/email`, { email: MARKUP }),
      await submitAt(browser, `${ACCOUNT}/delete`, { email: MARKUP }),
      await submitAt(browser, `${ACCOUNT}/passkey`, { name: MARKUP }),
    ];
    for (const page of pages) expect(page.html, page.url.href).toContain("&lt;xss");
    for (const { method, path } of SITE_ROUTES)
      if (method === "GET" && /^\/account(?!\/export)/.test(path))
        pages.push(await browser.open(`${ISSUER}${path}?done=${encodeURIComponent(MARKUP)}`));
    for (const page of pages) expect(page.html, page.url.href).not.toContain("<xss");
  });

  test("in mail, which never holds a name", async () => {
    const [user, email] = [await server.addUser(), "o'x&lt{host}$&@example.com"];
    const { browser } = await signIn(user, { browser: createBrowser(server, { "user-agent": `${MARKUP}/1.0 (x)` }) });
    await submitAt(browser, `${ACCOUNT}/email`, { email });
    const notice = await server.mailbox.take(user.email, "was requested");
    expect(notice.text).toContain(`will move to ${email} once`);
    expect(notice.html).toContain("o&#39;x&amp;lt{host}$&amp;@example.com");
    await register({ email, name: MARKUP });
    const mails = [notice, ...(await server.mailbox.all(email))];
    expect(mails).toHaveLength(3);
    for (const { subject, text, html } of mails) expect(subject + text + html).not.toContain("xss");
  });
});

test.for([
  ["other costs", { memoryCost: 1024, timeCost: 2, parallelism: 1 }],
  ["another variant", { type: argon2.argon2i, memoryCost: 7 * 1024, timeCost: 1, parallelism: 1 }],
])("a hash with %s is upgraded by the right password, whatever the rules for new ones", async ([, options]) => {
  const password = " shört ";
  const hash = await argon2.hash(password, options);
  const user = { ...(await server.addUser({ hash })), password };
  await givePassword({ ...user, password: password.trim() });
  expect((await server.stateOf(user)).password).toBe(hash);
  await signIn(user);
  const upgraded = (await server.stateOf(user)).password;
  expect(upgraded).toMatch(/^\$argon2id\$v=19\$m=7168,/);
  await signIn(user);
  expect((await server.stateOf(user)).password).toBe(upgraded);
});
