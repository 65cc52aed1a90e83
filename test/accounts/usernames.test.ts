import { afterAll, describe, expect, test } from "vitest";
import { startUpstreamProvider, UPSTREAM_SECRET } from "../credentials/federation/upstream-provider.ts";
import { PASSWORD } from "../support/blog-config.ts";
import { createBrowser } from "../support/browser.ts";
import { createMailbox } from "../support/mailbox.ts";
import { createApp, idClaimsOf, outcomeOf } from "../support/oauth.ts";
import { freePort } from "../support/server.ts";
import { TOTP_SECRET, totpCode } from "../support/totp.ts";
import { NEW_PASSWORD, peopleConfig, sharePeopleServer, TERMS } from "./people-server.ts";

const port = await freePort();
const upstream = await startUpstreamProvider([`http://localhost:${port}/federation/staff/callback`]);
afterAll(() => upstream.close());
const config = peopleConfig();
config.providers = {
  staff: { type: "oidc", issuer: upstream.issuer, client_id: "gatehouse", client_secret: UPSTREAM_SECRET },
};
config.settings.private_destinations = ["localhost"];
const { server, api, helpdesk, begin, attempt } = sharePeopleServer(config, { PORT: String(port) });
const web = createApp(server);
const scope = "openid profile email";

async function add(fields) {
  const { status, body, text } = await api("POST", "/users", { password: PASSWORD, ...fields });
  expect(status, text).toBe(201);
  return body;
}

async function browserOf(email) {
  const browser = createBrowser(server);
  await web.signIn({ browser, email });
  return browser;
}

async function upload(text) {
  const file = Buffer.from(text).toString("base64");
  return (await api("POST", "/user-imports", { file, skip_invalid: true })).body;
}

describe("a user with only a username", () => {
  test("signs in whatever the case, gets no email claims, and has the sign-in recorded", async () => {
    expect((await api("GET", "/users/kim")).body).toMatchObject({ email: null, last_sign_in_at: null });
    const tokens = await web.signIn({ email: " KIM ", scope });
    for (const claims of [idClaimsOf(tokens), (await web.userinfo(tokens.access_token)).body]) {
      expect(claims).toMatchObject({
        preferred_username: "kim",
        name: "Kim Sample",
        given_name: "Kim",
        family_name: "Sample",
      });
      expect(Object.keys(claims).filter((name) => name.startsWith("email"))).toEqual([]);
    }
    const headers = { authorization: `Bearer ${tokens.access_token}` };
    const checked = await fetch(`${server.origin}/gateway/check?api=blog`, { headers });
    expect(checked.headers.get("x-gatehouse-username")).toBe("kim");
    for (const q of ["ki", "sampl", "kim sa"])
      expect((await api("GET", `/users?q=${q}`)).body.items).toMatchObject([
        { username: "kim", last_sign_in_at: expect.any(String) },
      ]);
    expect((await api("GET", "/audit-log?target=kim")).body.items[0].target_username).toBe("kim");
  });

  test("is listed once, page by page, among those with an email address", async () => {
    const ids = [];
    for (let cursor = ""; cursor !== null; ) {
      const { body } = await api("GET", `/users?limit=2${cursor && `&cursor=${cursor}`}`);
      ids.push(...body.items.map(({ id }) => id));
      cursor = body.next_cursor;
    }
    expect(ids.sort()).toEqual((await server.sql("select id from users")).map(({ id }) => id).sort());
  });

  test("edits their names but not their username, and adds an address that an app requires", async () => {
    await add({ username: "plain" });
    expect((await attempt("plain", PASSWORD, "strict")).text).toContain("your account has none");
    const browser = await browserOf("plain");
    for (const path of ["", "/security", "/password", "/totp", "/email", "/delete", "/activity"]) {
      const { status, text } = await browser.open(`/account${path}`);
      expect([path, status, /\b(null|undefined)\b/.test(text)]).toEqual([path, 200, false]);
    }
    const profile = await browser.open("/account");
    expect((await profile.submit({ phone_number: "soon" }, "/account")).status).toBe(400);
    await profile.submit({ given_name: "Pat", phone_number: "+1 202 555 0100", username: "other" }, "/account");
    expect(JSON.parse((await browser.open("/account/export")).html)).toMatchObject({
      username: "plain",
      given_name: "Pat",
      phone_number: "+1 202 555 0100",
    });
    await (await browser.open("/account/email")).submit({ email: "plain@example.com" }, "/email");
    await (await browser.open((await createMailbox(server).take("plain@example.com")).link)).submit();
    expect(outcomeOf(await attempt("plain", PASSWORD, "strict"))).toBe("code");
    expect(await server.sql("select email_proved from users where username = 'plain'")).toEqual([
      { email_proved: false },
    ]);
  });
});

describe("a username", () => {
  test.each(["a@b", "-rf", ".hidden", "a..b", "a/b", "a b", "k\u0456m", "end.", "x".repeat(65), ""])(
    "cannot be %j",
    async (username) => {
      const { status, text } = await api("POST", "/users", { username });
      expect([status, text.includes("username")]).toEqual([400, true]);
    },
  );

  test("cannot be someone's username or id, and no new id can be one", async () => {
    await add({ id: "Upper", email: "upper@example.com" });
    for (const user of [
      { username: "KIM" },
      { username: "author" },
      { username: "web" },
      { username: "upper" },
      { id: "kim", username: "free" },
    ])
      expect((await api("POST", "/users", user)).status, JSON.stringify(user)).toBe(409);
    expect((await api("POST", "/clients", { id: "kim", type: "machine" })).status).toBe(409);
  });

  test("can replace an email address, but one of the two must stay", async () => {
    expect((await api("POST", "/users", {})).status).toBe(400);
    const { id } = await add({ email: "swap@example.com", email_verified: true });
    expect((await api("PATCH", `/users/${id}`, { email: null })).status).toBe(400);
    expect((await api("PATCH", `/users/${id}`, { email: null, username: "swap" })).body).toMatchObject({
      email: null,
      email_verified: false,
    });
    await createMailbox(server).take("swap@example.com", "address was removed");
    expect((await api("PATCH", "/users/swap", { username: null })).status).toBe(400);
    expect((await api("PATCH", "/users/swap", { username: null, email: "swap@example.com" })).status).toBe(200);
  });

  test("that is freed goes back to its holder, and to another only if a full administrator insists", async () => {
    await add({ username: "first" });
    await api("PATCH", "/users/first", { username: "second" });
    expect((await api("POST", "/users", { username: "first" })).status).toBe(409);
    expect((await api("POST", "/users", { id: "first", email: "first@example.com" })).status).toBe(409);
    expect((await helpdesk("PATCH", "/users/second", { username: "first" })).status).toBe(200);
    await api("DELETE", "/users/first");
    for (const username of ["first", "second"]) {
      expect((await api("POST", "/users", { username })).status).toBe(409);
      expect((await helpdesk("POST", "/users", { username, reuse_username: true })).status).toBe(403);
      expect((await helpdesk("POST", "/users", { id: username, email: "first@example.com" })).status).toBe(403);
    }
    await add({ username: "first", reuse_username: true });
    expect((await helpdesk("PATCH", "/users/boss", { username: "demoted" })).status).toBe(403);
  });

  test("that was given to another does not go back to the holder before", async () => {
    await add({ username: "shared" });
    await api("PATCH", "/users/shared", { username: "earlier" });
    await add({ username: "shared", reuse_username: true });
    await api("DELETE", "/users/shared");
    expect((await api("PATCH", "/users/earlier", { username: "shared" })).status).toBe(409);
  });

  test("shares its limit on guesses with the email address, without telling that they belong together", async () => {
    await add({ username: "target", email: "target@example.com" });
    for (let guess = 0; guess < 5; guess += 1) await attempt("target", "wrong");
    expect((await attempt("target")).status).toBe(429);
    const [known, unknown] = [await attempt("target@example.com"), await attempt("nobody@example.com")];
    expect([known.status, known.text]).toEqual([unknown.status, unknown.text]);
    await api("POST", "/users/target/unlock");
    expect(outcomeOf(await attempt("target@example.com"))).toBe("code");
  });

  test("is imported once, and a taken or freed one is left behind", async () => {
    const file = "username,first_name,password,must_change_password\nlee,Lee,given-out-on-paper,yes\nleft,,,\n";
    expect((await upload(file)).users).toEqual({ new: 2, present: 0, invalid: 0 });
    expect((await api("GET", "/users/lee")).body).toMatchObject({ given_name: "Lee", must_change_password: true });
    await api("PATCH", "/users/lee", { username: "lee2" });
    await api("DELETE", "/users/left");
    expect((await upload(file)).users).toEqual({ new: 0, present: 1, invalid: 0, deleted: 1 });
    const rows = ["lee", "lee2", "left", "author", "twin", "TWIN"].map((name, at) => `${name},i${at}@example.com`);
    expect((await upload(["username,email", ...rows].join("\n"))).users).toEqual({ new: 6, present: 0, invalid: 0 });
    const kept = await server.sql("select username from users where email = any($1) and username is not null", [
      rows.map((row) => row.split(",")[1]),
    ]);
    expect(kept).toEqual([{ username: "twin" }]);
    expect((await upload("id,email\nlee,j1@example.com\nleft,j2@example.com\n")).users.invalid).toBe(2);
  });
});

describe("an administrator's reset link", () => {
  const linkFor = async (name) => (await helpdesk("POST", `/users/${name}/reset-link`)).body.link;
  const open = (link) => createBrowser(server).open(link);

  test("is what the forgot page advises, in the same words for every username", async () => {
    const ask = async (email) =>
      (await (await (await begin()).follow("Forgot")).submit({ email })).text.replace(email, "");
    const answer = await ask("kim");
    expect(answer).toContain("ask your administrator");
    expect(await ask("nobody")).toBe(answer);
  });

  test("works once, verifies no address and passes no second factor", async () => {
    await upload(`username,email,totp_secret\nlost,lost@example.com,${TOTP_SECRET}\n`);
    const link = await linkFor("lost");
    await (await open(link)).submit({ password: NEW_PASSWORD });
    expect((await open(link)).status).toBe(400);
    expect((await attempt("lost", NEW_PASSWORD)).html).toContain('name="code"');
    expect((await api("GET", "/users/lost")).body.email_verified).toBe(false);
  });

  test("ends with the user's access, and is refused for a greater administrator", async () => {
    const link = await linkFor("kim");
    await api("POST", "/users/kim/end-sessions");
    expect((await open(link)).status).toBe(400);
    expect((await helpdesk("POST", "/users/boss/reset-link")).status).toBe(403);
  });

  test("is shown in the console", async () => {
    const browser = await browserOf("boss");
    const asked = await (await browser.open("/admin/users/kim")).submit({}, "/user-reset-link");
    expect((await asked.submit({ confirmed: "1" }, "/user-reset-link")).text).toContain(
      `${server.issuer}/reset-password/`,
    );
  });
});

describe("a temporary password", () => {
  test("gives nothing until it is replaced by another", async () => {
    const browser = createBrowser(server);
    const page = await (await browser.open(web.authorize().url)).submit({ email: "newcomer", password: PASSWORD });
    expect(page.text).toContain("is temporary");
    expect(outcomeOf(await browser.open(web.authorize({ prompt: "none" }).url))).toBe("login_required");
    expect((await browser.open("/account/keys")).url.pathname).toContain("/sign-in/");
    expect((await page.submit({ password: PASSWORD })).text).toContain("This is the temporary password");
    expect(outcomeOf(await page.submit({ password: NEW_PASSWORD }))).toBe("code");
    expect(outcomeOf(await attempt("newcomer", NEW_PASSWORD))).toBe("code");
  });

  test("is changed only after the second factor", async () => {
    await upload(`username,password,must_change_password,totp_secret\ntwo,${PASSWORD},yes,${TOTP_SECRET}\n`);
    const browser = createBrowser(server);
    const page = await (await browser.open(web.authorize().url)).submit({ email: "two", password: PASSWORD });
    const body = new URLSearchParams({ ...page.forms[0].fields, password: NEW_PASSWORD });
    await browser.open(`${page.url}/change-password`, { method: "POST", body });
    expect((await page.submit({ code: totpCode() })).text).toContain("is temporary");
  });

  test("that is demanded later ends the user's refresh tokens", async () => {
    await add({ username: "later" });
    const tokens = await web.signIn({ email: "later", scope: "openid offline_access" });
    await api("PATCH", "/users/later", { must_change_password: true });
    expect((await web.refresh(tokens.refresh_token)).status).toBe(400);
  });
});

describe("registration", () => {
  const details = { given_name: "Robin", family_name: "Sample", terms: "on" };
  async function register(fields) {
    const browser = createBrowser(server);
    const form = await browser.open(web.authorize({ prompt: "create" }).url);
    const page = await form.submit({ ...details, password: PASSWORD, ...fields });
    return {
      page,
      confirm: async () => (await browser.open((await createMailbox(server).take(fields.email)).link)).submit(),
    };
  }

  test("refuses what is missing, and a username that names or named someone", async () => {
    const names = ["kim", "author", "admin", "0f8fad5b-d9cb-469f-a165-70867728950e", ""].map((username) => ({
      username,
    }));
    for (const fields of [{ terms: "" }, { family_name: " " }, ...names])
      expect(
        (await register({ email: "no@example.com", username: "fine", ...fields })).page.status,
        JSON.stringify(fields),
      ).toBe(400);
  });

  test("records the terms, and asks again for a username that was taken meanwhile", async () => {
    const [first, second] = [
      await register({ email: "r1@example.com", username: "Robin" }),
      await register({ email: "r2@example.com", username: "robin" }),
    ];
    expect(outcomeOf(await first.confirm())).toBe("code");
    expect((await api("GET", "/users/robin")).body).toMatchObject({
      email: "r1@example.com",
      given_name: "Robin",
      terms_url: TERMS,
      terms_accepted_at: expect.any(String),
    });
    const asked = await second.confirm();
    expect(asked.text).toContain("Someone else took the username");
    expect((await asked.submit({ ...details, username: "robin" })).text).toContain("not available");
    expect(outcomeOf(await asked.submit({ ...details, username: "robin2" }))).toBe("code");
  });

  test("through a provider gives no code before the terms are accepted", async () => {
    const browser = createBrowser(server);
    const request = web.authorize({ scope });
    const atProvider = await browser.open(`${(await browser.open(request.url)).url}/federation/staff`);
    const { action, fields } = await upstream.visit(atProvider.url, {
      person: { sub: "s1", email: "claimed@example.com" },
    });
    const asked = await browser.open(`${action}?${new URLSearchParams(fields)}`);
    expect((await asked.submit({ ...details, username: "visitor", terms: "" })).text).toContain("Accept the terms");
    expect(outcomeOf(await asked.submit({ ...details, username: "visitor" }))).toBe("code");

    // An address that is only claimed does not stand in for a username.
    await api("PATCH", "/users/visitor", { username: null });
    expect(idClaimsOf(await web.signIn({ browser, scope }))).not.toHaveProperty("preferred_username");
  });
});

test("the config file makes no twin of a renamed user, revives no deleted one, and trusts no self-chosen name", async () => {
  await api("PATCH", "/users/kim", { username: "kim.sample" });
  await api("DELETE", "/users/newcomer");
  await add({ username: "squatter" });
  await server.sql("update users set username_self_chosen = true where username = 'squatter'");
  const before = await server.sql("select id from users order by id");
  await server.writeConfig({ ...config, users: [...config.users, { username: "squatter" }] });
  const { code, stdout, stderr } = await server.run(["apply"]);
  expect(code, stderr).toBe(0);
  expect(stdout + stderr).toContain("newcomer was deleted, and stays deleted");
  expect(stdout + stderr).toContain("may be someone else");
  expect(await server.sql("select id from users order by id")).toEqual(before);
  expect((await api("GET", "/organizations/acme/members")).body.items).toMatchObject([{ username: "kim.sample" }]);

  await server.writeConfig({ ...config, organizations: { acme: { members: { squatter: ["editor"] } } } });
  expect((await server.run(["apply"])).stderr).toContain("no user was given this username");
});
