import { describe, expect, test } from "vitest";
import { ISSUER } from "../accounts/account-server.ts";
import { ACCOUNT, postForm, userFlowsOn } from "../accounts/user-flows.ts";
import { CALLBACK, useAdminServer } from "../admin/resources/admin-server.ts";
import { createBrowser } from "../support/browser.ts";
import { createApp, outcomeOf, verdictOf } from "../support/oauth.ts";

const ALLOW = { decision: "allow" };
const SITE = "https://app.example/callback";
const DELETE = "openid posts.delete";
const WARNING = "nobody has checked its name";

const server = useAdminServer({
  settings: { client_registration: { enabled: true, apis: ["blog"] } },
  amend(config) {
    config.organizations = { acme: { name: "Acme Press" }, globex: { name: "Globex Books" } };
    config.clients.widget = { type: "spa", apis: ["blog"], redirect_uris: [SITE, CALLBACK] };
    config.clients.plain = { type: "spa", apis: [], redirect_uris: [SITE] };
    config.clients.radio = { type: "device", apis: ["blog"] };
  },
});
const partner = createApp(server, "partner");

async function visitor(...organizations) {
  const user = await server.addUser({ roles: ["editor"] });
  for (const id of organizations) await server.api.put(`/organizations/${id}/members/${user.id}`);
  const { browser } = await userFlowsOn(server).signIn(user);
  const ask = (params, app = partner) => browser.open(app.authorize(params).url);
  const silently = async (params, app) => outcomeOf(await ask({ prompt: "none", ...params }, app));
  const allow = async (params, app) => (await ask(params, app)).submit(ALLOW);
  return { user, browser, ask, silently, allow };
}

describe("consent", () => {
  test("is for one organization, and consent with none is its own", async () => {
    const { allow, silently } = await visitor("acme", "globex");
    await allow({ scope: DELETE, organization: "acme" });
    await allow({ organization: "globex" });
    expect(await silently({ scope: DELETE, organization: "acme" })).toBe("code");
    expect(await silently({ organization: "globex" })).toBe("code");
    expect(await silently({ scope: DELETE, organization: "globex" })).toBe("consent_required");
    expect(await silently({})).toBe("consent_required");
    await allow({ scope: "openid email" });
    expect(await silently({ scope: "openid email", organization: "acme" })).toBe("consent_required");
  });

  test("that is being withdrawn gives no code", async () => {
    const { allow, silently, user } = await visitor();
    await allow({ scope: DELETE });
    const withdrawal =
      "with gone as (delete from consents where user_id = $1 returning 1) select pg_sleep(2) from gone";
    const withdrawn = server.sql(withdrawal, [user.id]);
    const isUnderWay = "select from pg_stat_activity where query = $1 and wait_event = 'PgSleep'";
    let isOver = false;
    withdrawn.then(() => {
      isOver = true;
    });
    await expect
      .poll(async () => isOver || (await server.sql(isUnderWay, [withdrawal])).length > 0, { timeout: 30_000 })
      .toBe(true);
    expect(await silently({ scope: DELETE })).toBe("consent_required");
    await withdrawn;
  });

  test("is listed and exported by organization, and revoked in all at once", async () => {
    const { allow, silently, browser } = await visitor("acme", "globex");
    await allow({ scope: DELETE, organization: "acme" });
    await allow({ organization: "globex" });
    const page = await browser.open(`${ACCOUNT}/apps`);
    expect(page.text).toMatch(/Partner.*Acme Press.*posts\.delete.*Globex Books/);
    const revocations = page.forms.filter(({ action }) => action.pathname.endsWith("/revoke"));
    expect(revocations.filter(({ fields }) => fields.client_id === "partner")).toHaveLength(1);
    const { apps } = JSON.parse((await browser.open(`${ACCOUNT}/export`)).html);
    expect(apps.find(({ client_id }) => client_id === "partner")).toMatchObject({
      scopes: ["openid", "posts.delete"],
      consents: [
        { organization: "acme", scopes: ["openid", "posts.delete"] },
        { organization: "globex", scopes: ["openid"] },
      ],
    });
    await page.submit({ client_id: "partner" }, "/apps/revoke");
    for (const organization of ["acme", "globex"]) expect(await silently({ organization })).toBe("consent_required");
  });

  test("does not pass to a new organization with the same id", async () => {
    const create = () => server.api.post("/organizations", { id: "brief", name: "Brief" });
    await create();
    const { user, allow, silently } = await visitor("brief");
    await allow({ organization: "brief" });
    await server.api.delete("/organizations/brief");
    await create();
    await server.api.put(`/organizations/brief/members/${user.id}`);
    expect(await silently({ organization: "brief" })).toBe("consent_required");
  });

  test("adds up only on a page that shows the sum", async () => {
    const { allow, ask, silently } = await visitor();
    await allow({ scope: DELETE });
    const page = await ask({ scope: "openid offline_access" });
    expect(page.text).toMatch(/after you sign out.*posts\.delete/);
    await page.submit(ALLOW);
    expect(await silently({ scope: `${DELETE} offline_access` })).toBe("code");
  });

  test("does not add up from two pages that were open at once", async () => {
    const { ask, silently } = await visitor();
    const pages = [await ask({ scope: DELETE }), await ask({ scope: "openid offline_access" })];
    for (const page of pages) expect(outcomeOf(await page.submit(ALLOW))).toBe("code");
    expect(await silently({ scope: `${DELETE} offline_access` })).toBe("consent_required");
  });

  test("is remembered for a public client only where its code goes to an https site", async () => {
    const { allow, silently } = await visitor();
    const widget = createApp(server, "widget", { secret: null });
    await allow({ redirect_uri: SITE }, widget);
    expect(await silently({ redirect_uri: SITE }, widget)).toBe("code");
    expect(await silently({ redirect_uri: CALLBACK }, widget)).toBe("consent_required");
  });
});

describe("the consent page", () => {
  test.for([
    ["en", "openid", "lasts 15 minutes at a time"],
    ["en", "openid offline_access", "up to 365 days, or until the app has not used it for 30 days"],
    ["es", "openid", "dura 15 minutos cada vez"],
    ["es", "openid offline_access", "hasta 365 días, o hasta que la aplicación pase 30 días sin usarlo"],
  ])("says in %s how long %s lasts", async ([ui_locales, scope, text]) => {
    expect((await (await visitor()).ask({ ui_locales, scope })).text).toContain(text);
  });

  test("lets the user sign out", async () => {
    const { ask, silently } = await visitor();
    await (await (await ask({})).follow("Sign out")).submit({ logout: "yes" });
    expect(await silently({})).toBe("login_required");
  });

  test("lets another user sign in, who is asked in their turn", async () => {
    const [{ ask, user }, { id, email, password }] = [await visitor(), await server.addUser()];
    let page = await (await (await ask({})).follow("Use another account")).submit({ email, password });
    // Without scripts, the form that ends the first user's session needs a click.
    if (outcomeOf(page) !== "consent") page = await page.submit();
    expect(page.text).toContain(email);
    expect(outcomeOf(await page.submit(ALLOW))).toBe("code");
    const given = await server.sql("select user_id from consents where user_id = any($1)", [[id, user.id]]);
    expect(given).toEqual([{ user_id: id }]);
  });
});

describe("narrowing a consent", () => {
  async function narrow(browser, { remove, client_id = "partner", organization = "" }) {
    const { csrf } = (await browser.open(`${ACCOUNT}/apps`)).forms[0].fields;
    const fields = [...Object.entries({ csrf, client_id, organization }), ...remove.map((scope) => ["remove", scope])];
    return browser.open(`${ACCOUNT}/apps/narrow`, postForm(fields));
  }

  test("ends the tokens, keeps the rest and other organizations, and is audited", async () => {
    const { allow, ask, silently, browser, user } = await visitor("acme", "globex");
    const scope = `${DELETE} email posts.view offline_access`;
    await allow({ scope, organization: "globex" });
    const request = partner.authorize({ scope, organization: "acme" });
    const tokens = (await request.redeem(await (await browser.open(request.url)).submit(ALLOW))).body;
    const unredeemed = partner.authorize({ scope, organization: "acme" });
    const code = await browser.open(unredeemed.url);

    const page = await narrow(browser, { organization: "acme", remove: ["email", "posts.delete"] });
    expect(page.text).toContain("no longer has the access that you removed");
    expect(page.text.match(/Acme Press(.*)Globex Books/)[1]).not.toMatch(/email|posts\.delete/);
    const { refresh_token, access_token: token } = tokens;
    expect(verdictOf(await partner.post("/oauth/token", { grant_type: "refresh_token", refresh_token }))).toBe(
      "400 invalid_grant",
    );
    expect((await partner.post("/oauth/introspect", { token })).body).toEqual({ active: false });
    expect(verdictOf(await unredeemed.redeem(code))).toBe("400 invalid_grant");

    for (const removed of [DELETE, "openid email"])
      expect(await silently({ scope: removed, organization: "acme" })).toBe("consent_required");
    expect(await silently({ scope: "openid posts.view offline_access", organization: "acme" })).toBe("code");
    expect(await silently({ scope, organization: "globex" })).toBe("code");
    expect((await ask({ scope: "openid profile", organization: "acme" })).text).not.toContain("posts.delete");
    const { items } = await server.api.get(`/audit-log?action=consent.narrowed&actor=${user.id}`);
    expect(items).toMatchObject([{ details: { scopes: ["posts.delete", "email"], organizations: ["acme"] } }]);
  });

  test("takes groups along with roles", async () => {
    const { allow, silently, browser } = await visitor();
    const plain = createApp(server, "plain", { secret: null, redirectUri: SITE });
    await allow({ scope: "openid roles groups" }, plain);
    await (await browser.open(`${ACCOUNT}/apps`)).submit({ remove: "roles" }, "/apps/narrow");
    for (const scope of ["openid roles", "openid groups"])
      expect(await silently({ scope }, plain)).toBe("consent_required");
    expect(await silently({ scope: "openid" }, plain)).toBe("code");
  });

  test("is refused for what every token carries, and for what the user has not agreed to", async () => {
    const [{ allow, silently, browser }, other] = [await visitor("acme"), await visitor()];
    const scope = "openid email roles";
    await allow({ scope });
    const attempts = [[], ["openid", "roles"], ["profile"]].map((remove) => ({ remove }));
    for (const fields of [...attempts, { remove: ["email"], organization: "acme" }])
      expect((await narrow(browser, fields)).text).toContain("Nothing was removed");
    expect((await narrow(other.browser, { remove: ["email"] })).status).toBe(400);
    expect(await silently({ scope })).toBe("code");
  });
});

describe("before consent, an app", () => {
  test("gets one answer to prompt=none, whatever it asks about the user", async () => {
    const { id_token: id_token_hint } = await partner.signIn({ email: (await server.addUser()).email });
    const { ask, user } = await visitor("acme");
    const answerTo = async (params) => (await ask({ prompt: "none", ...params })).url.search;
    const plain = await answerTo({});
    expect(plain).toContain("consent_required");
    const questions = [{ organization: "acme" }, { organization: "globex" }, { id_token_hint }, { acr_values: "mfa" }];
    for (const params of questions) expect(await answerTo(params), Object.keys(params)[0]).toBe(plain);
    await server.sql("update users set disabled_at = now() where id = $1", [user.id]);
    expect(await answerTo({})).toBe(plain);
  });

  test.for(["globex", "unknown"])("is not told that the user is no member of %s", async (organization) => {
    const { ask, user } = await visitor("acme");
    const page = await ask({ organization });
    expect(outcomeOf(page)).toBe("consent");
    expect(page.text).not.toContain("Globex Books");
    expect(outcomeOf(await page.submit(ALLOW))).toBe("access_denied");
    expect(await server.sql("select from consents where user_id = $1", [user.id])).toEqual([]);
  });

  test("is not told that another user signed in than id_token_hint names", async () => {
    const { id_token: id_token_hint } = await partner.signIn({ email: (await server.addUser()).email });
    const { page } = await userFlowsOn(server).givePassword(await server.addUser(), {
      client: "partner",
      id_token_hint,
    });
    expect(outcomeOf(page)).toBe("consent");
    expect(outcomeOf(await page.submit(ALLOW))).toBe("login_required");
  });

  test("on a device is not told that the user is no member", async () => {
    const radio = createApp(server, "radio", { secret: null });
    const { user_code, device_code } = (await radio.post("/oauth/device", { organization: "acme" })).body;
    const { browser } = await visitor();
    await (await (await browser.open(`${ISSUER}/device`)).submit({ user_code })).submit({ confirm: "yes" });
    const grant_type = "urn:ietf:params:oauth:grant-type:device_code";
    expect(verdictOf(await radio.post("/oauth/token", { grant_type, device_code }))).toBe("400 authorization_pending");
  });
});

describe("a client that registered itself", () => {
  async function register(metadata) {
    const response = await fetch(`${server.origin}/auth/oauth/register`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ client_name: "Bank", redirect_uris: [SITE], ...metadata }),
    });
    const { client_id, client_secret = null, error } = await response.json();
    return { error, ...createApp(server, client_id, { secret: client_secret, redirectUri: SITE }) };
  }

  test.for(["client_secret_basic", "none"])("with %s is asked about each time", async (method) => {
    const app = await register({ token_endpoint_auth_method: method });
    const { allow, ask, browser } = await visitor();
    expect(outcomeOf(await allow({}, app))).toBe("code");
    expect(outcomeOf(await ask({}, app))).toBe("consent");
    expect(await ask({ prompt: "none" }, app)).toMatchObject({ left: false, status: 400 });
    expect((await browser.open(`${ACCOUNT}/apps`)).text).toContain(WARNING);
  });

  test("is named with a warning before the user gives a password, registers or connects a device", async () => {
    const app = await register();
    for (const prompt of [undefined, "create"]) {
      const { text } = await createBrowser(server).open(app.authorize({ prompt }).url);
      expect(text).toContain(`${WARNING}. Access goes to app.example.`);
    }
    const device = await register({ grant_types: ["urn:ietf:params:oauth:grant-type:device_code"] });
    const { user_code } = (await device.post("/oauth/device", {})).body;
    expect((await (await createBrowser(server).open(`${ISSUER}/device`)).submit({ user_code })).text).toContain(
      WARNING,
    );
    expect((await createBrowser(server).open(partner.authorize().url)).text).not.toContain(WARNING);
  });

  test("is not linked to from the page of a mailed link", async () => {
    const [app, { email }] = [await register(), await server.addUser()];
    const signIn = await createBrowser(server).open(app.authorize().url);
    await (await signIn.follow("Forgot your password")).submit({ email });
    const link = await userFlowsOn(server).linkTo(email, "/reset-password");
    const done = await (await createBrowser(server).open(link)).submit({ password: "violet-harbour-ladder-77" });
    expect([done.status, done.links.map(({ url }) => url.href)]).toEqual([200, [ACCOUNT]]);
  });

  test("cannot register a redirect URI that poses as another host", async () => {
    const { error } = await register({ redirect_uris: ["https://bank.example@app.example/callback"] });
    expect(error).toBe("invalid_redirect_uri");
  });
});
