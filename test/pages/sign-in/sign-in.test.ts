import { describe, expect, test } from "vitest";
import { blogConfig, PASSWORD } from "../../support/blog-config.ts";
import { createBrowser } from "../../support/browser.ts";
import { auditedDuring, shareServer } from "../../support/file-server.ts";
import { createApp, credentialsOf, idClaimsOf, outcomeOf, verdictOf } from "../../support/oauth.ts";

const AUTHOR = credentialsOf("author");
const OTHER_CALLBACK = "https://other.example/callback";

const config = blogConfig();
config.clients.other = { ...config.clients.web, redirect_uris: [OTHER_CALLBACK] };
config.users.push(
  { id: "accented", email: " Jose\u0301@BÜCHER.example ", password: PASSWORD },
  { id: "dotted", email: "au.thor@example.com", password: PASSWORD },
  { id: "tagged", email: "author+news@example.com", password: PASSWORD },
  { id: "passwordless", email: "passwordless@example.com" },
);
// Else the audit entries of a sign-in would depend on which tests ran before.
config.settings.sessions = { new_device_notice: false };
const server = shareServer({ config });
const web = createApp(server);

async function begin(params, browser = createBrowser(server), app = web) {
  const request = app.authorize(params);
  return { browser, request, page: await browser.open(request.url) };
}

test("the sign-in page says whether it leads to the console, the account or an app", async () => {
  const textAt = async (path) => (await createBrowser(server).open(server.issuer + path)).text;
  expect(await textAt("/admin")).toContain("to open the admin console");
  expect(await textAt("/admin/users")).toContain("to open the admin console");
  expect(await textAt("/account")).toContain("to manage your account");
  expect((await begin({ state: "/admin" })).page.text).toContain("to continue to");
});

describe("an address", () => {
  test.each([
    [" Author@EXAMPLE.com ", "author", "author@example.com"],
    ["josé@bücher.example", "accented", "josé@xn--bcher-kva.example"],
    ["JOSE\u0301@xn--bcher-kva.example", "accented", "josé@xn--bcher-kva.example"],
    ["au.thor@example.com", "dotted", "au.thor@example.com"],
    ["author+news@example.com", "tagged", "author+news@example.com"],
  ])("typed as %j names the user %s, and apps get the stored form", async (typed, sub, email) => {
    expect(idClaimsOf(await web.signIn({ email: typed, scope: "openid email" }))).toMatchObject({ sub, email });
  });

  test("cannot make a second account in another spelling, or by going round the server", async () => {
    const setup = await createBrowser(server).open(/http\S+\/setup\/\S+/.exec(server.output.stdout)[0]);
    const page = await setup.submit({ email: "AUTHOR@Example.com ", password: PASSWORD });
    expect(page.text).toContain("Another account has this email address");
    const twin = server.sql("update users set email = 'author@example.com' where id = 'editor'");
    await expect(twin).rejects.toMatchObject({ code: "23505" });
  });
});

describe("a failed sign-in", () => {
  test("looks the same for a wrong password, an unknown address and an account with no password", async () => {
    const { page } = await begin();
    const answerTo = async (email) => {
      const { status, headers, html } = await page.submit({ email, password: "not-the-password" });
      const { date: _, "content-length": __, ...named } = Object.fromEntries(headers);
      // Every page has a new passkey challenge.
      return { status, headers: named, html: html.replaceAll(email, "").replace(/challenge&quot;:&quot;[\w-]+/, "") };
    };
    const wrongPassword = await answerTo(AUTHOR.email);
    expect(wrongPassword).toMatchObject({ status: 400, html: expect.stringContaining("is not right") });
    for (const email of ["nobody@example.com", "passwordless@example.com", "no-address-at-all"]) {
      expect(await answerTo(email)).toEqual(wrongPassword);
    }
  });

  test("is audited, and the page can be tried again", async () => {
    const audited = await auditedDuring(server, async () => {
      let { page } = await begin();
      for (const wrong of [{ email: "nobody@example.com" }, { password: `${PASSWORD} ` }]) {
        page = await page.submit({ ...AUTHOR, ...wrong });
      }
      expect(outcomeOf(await page.submit(AUTHOR))).toBe("code");
    });
    expect(audited).toMatchObject([
      { action: "sign_in.failed", target_id: null, details: { reason: "unknown_user" } },
      { action: "sign_in.failed", target_id: "author", details: { reason: "wrong_password" } },
      { action: "sign_in.succeeded", target_id: "author", client_id: "web" },
    ]);
  });
});

describe("a sign-in that is over", () => {
  const expectWayBack = (page) => {
    expect(page).toMatchObject({ status: 400, text: expect.stringContaining("This sign-in has expired") });
    expect(page.links).toContainEqual({ label: "Back to Blog", url: new URL("http://127.0.0.1:9/") });
  };

  test("leads back to the app when the back button returns to it", async () => {
    const { browser, page } = await begin();
    await page.submit(AUTHOR);
    expectWayBack(await browser.open(page.url));
    expectWayBack(await browser.open(page.url.href.replace("/sign-in/", "/oauth/authorize/")));
    expectWayBack(await page.submit(AUTHOR));
  });

  test("can be started again the next morning, and ends at the app with the first request's state", async () => {
    const { browser, request, page } = await begin({ state: "kept", scope: "openid offline_access" });
    await server.sql("update short_lived set expires_at = now()");
    browser.cookies.clear();
    const expired = await page.submit(AUTHOR);
    expectWayBack(expired);
    const callback = await (await expired.follow("Start again")).submit(AUTHOR);
    expect(callback.url.searchParams.get("state")).toBe("kept");
    expect((await request.redeem(callback)).body).toHaveProperty("refresh_token");
  });
});

describe("two tabs", () => {
  test.each([
    ["the same user", "author"],
    ["another user", "editor"],
  ])("each finish at their own app, the later with %s", async (_, laterUser) => {
    const first = await begin({ state: "first" });
    const other = createApp(server, "other", { redirectUri: OTHER_CALLBACK });
    const second = await begin({ state: "second" }, first.browser, other);

    const atOther = await second.page.submit(AUTHOR);
    expect(atOther.url.href).toMatch(/^https:\/\/other\.example\/callback\?.*state=second/);
    expect(verdictOf(await second.request.redeem(atOther))).toBe("200");

    let atWeb = await first.page.submit(credentialsOf(laterUser));
    if (!atWeb.left) atWeb = await atWeb.submit();
    expect(atWeb.url.href).toMatch(/^http:\/\/127\.0\.0\.1:9\/callback\?.*state=first/);
    expect(idClaimsOf((await first.request.redeem(atWeb)).body).sub).toBe(laterUser);
  });

  test("that both post before either goes on share one session, and signing out ends the tokens of both", async () => {
    await server.sql("delete from browser_sessions");
    const first = await begin();
    const { browser } = first;
    const tabs = [first, await begin({}, browser)];
    const onward = [];
    for (const { page } of tabs) {
      const [{ action, fields }] = page.forms;
      const body = new URLSearchParams({ ...fields, ...AUTHOR });
      onward.push((await browser.send(action, { method: "POST", body })).headers.get("location"));
    }
    const tokens = [];
    for (const [index, { request }] of tabs.entries())
      tokens.push((await request.redeem(await browser.open(onward[index]))).body.access_token);
    const atUserinfo = () => Promise.all(tokens.map(async (token) => (await createApp(server).userinfo(token)).status));

    expect(await server.sql("select from browser_sessions")).toHaveLength(1);
    expect(await atUserinfo()).toEqual([200, 200]);
    await (await browser.open("/oauth/logout")).submit();
    expect(await atUserinfo()).toEqual([401, 401]);
  });
});

test("sign-ins that nobody finishes keep one row for an hour, and count as no failure", async () => {
  const browser = createBrowser(server);
  const lasting = "select (select count(*) from grants) + (select count(*) from browser_sessions) as rows";
  const before = await server.sql(lasting);
  await server.sql("delete from short_lived");
  const audited = await auditedDuring(server, () => Promise.all(Array.from({ length: 20 }, () => begin({}, browser))));

  expect(audited).toEqual([]);
  expect(await server.sql(lasting)).toEqual(before);
  const rows = await server.sql("select expires_at <= now() + interval '1 hour' as expires from short_lived");
  expect(rows).toEqual(Array(20).fill({ expires: true }));
  expect(await web.signIn({ browser })).toHaveProperty("id_token");
});

describe("the sign-in form", () => {
  test("is refused without its own tab's CSRF token", async () => {
    const { browser, page } = await begin();
    const otherTab = (await begin({}, browser)).page.forms[0].fields.csrf;
    for (const csrf of ["", "zz", "0".repeat(64), otherTab]) {
      expect((await page.submit({ ...AUTHOR, csrf })).status).toBe(403);
    }
    expect(outcomeOf(await page.submit(AUTHOR))).toBe("code");
  });

  test.each([
    [{ origin: "https://other.example" }, 403],
    [{ origin: "null", "sec-fetch-site": "cross-site" }, 403],
    [{ origin: "null", "sec-fetch-site": "same-site" }, 403],
    [{ origin: "null", "sec-fetch-site": "same-origin" }, "code"],
  ])("posted with %j ends in %s", async (headers, outcome) => {
    const { page } = await begin({}, createBrowser(server, headers));
    expect(outcomeOf(await page.submit(AUTHOR))).toBe(outcome);
  });

  test("works only in the browser that began it, even for one that makes up the cookie from the URL", async () => {
    const { page } = await begin();
    const [{ action, fields }] = page.forms;
    const body = new URLSearchParams({ ...fields, ...AUTHOR });
    for (const cookie of ["", `gatehouse_sign_in=${action.pathname.split("/").at(-1)}`]) {
      const stranger = createBrowser(server, { cookie });
      expect(outcomeOf(await stranger.open(action))).toBe(400);
      expect(outcomeOf(await stranger.open(action, { method: "POST", body }))).toBe(400);
    }
  });

  test("gives its session to no other browser that learns the address at which it goes on", async () => {
    const { browser, page } = await begin();
    const [{ action, fields }] = page.forms;
    const posted = await browser.send(action, { method: "POST", body: new URLSearchParams({ ...fields, ...AUTHOR }) });
    const next = posted.headers.get("location");
    expect(posted.status).toBe(303);
    const stranger = createBrowser(server, { cookie: `gatehouse_resume=${next.split("/").at(-1)}` });
    expect(outcomeOf(await stranger.open(next))).toBe(400);
    expect(outcomeOf(await browser.open(next))).toBe("code");
  });
});

describe("a browser session", () => {
  const cookieOf = (browser) => browser.cookies.get("gatehouse_session /");

  test.each([
    [{}, 2, false],
    [{ remember: "on" }, 30 * 24, true],
  ])("begun with %j lasts %d hours, and no longer", async (fields, hours, outlivesBrowser) => {
    await server.sql("delete from browser_sessions");
    const { browser, page } = await begin();
    await page.submit({ ...AUTHOR, ...fields });
    expect(cookieOf(browser).line.includes("expires=")).toBe(outlivesBrowser);
    const left = "select round(extract(epoch from expires_at - now()) / 3600)::int as hours from browser_sessions";
    expect(await server.sql(left)).toEqual([{ hours }]);
    await server.sql("update browser_sessions set expires_at = now()");
    expect(outcomeOf((await begin({}, browser)).page)).toBe("password");
  });

  test("gets a new cookie at sign-in, so one that was planted before is worth nothing", async () => {
    const browser = createBrowser(server);
    await browser.open("/oauth/logout");
    const planted = cookieOf(browser).value;
    await web.signIn({ browser });
    const planter = createBrowser(server, { cookie: `gatehouse_session=${planted}` });
    expect(outcomeOf((await begin({ prompt: "none" }, planter)).page)).toBe("login_required");
  });
});
