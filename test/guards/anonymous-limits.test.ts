import { randomUUID } from "node:crypto";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { afterAll, beforeEach, describe, expect, test } from "vitest";
import { ISSUER } from "../accounts/account-server.ts";
import { postForm, stepOf, userFlowsOn } from "../accounts/user-flows.ts";
import { useAdminServer } from "../admin/resources/admin-server.ts";
import { SITE_ROUTES } from "../pages/site-routes.ts";
import { changeSetting } from "../protocols/oidc/clients/change-setting.ts";
import { createBrowser } from "../support/browser.ts";
import { createApp } from "../support/oauth.ts";
import { RATES, ratesOf } from "../support/rates.ts";
import { chooseProvider, startPlainProvider } from "./plain-provider.ts";

const provider = await startPlainProvider();
afterAll(provider.close);
const server = useAdminServer({
  settings: { registration: "open", client_registration: { enabled: true }, private_destinations: ["127.0.0.1"] },
  amend(config) {
    config.providers = { staff: { type: "oidc", issuer: provider.issuer, client_id: "gatehouse" } };
    config.clients.tv = { type: "device" };
    config.clients.signer = { type: "machine", apis: ["blog"], jwks_uri: `${provider.issuer}/missing` };
  },
});
const flows = userFlowsOn(server);
const web = createApp(server);
const spa = createApp(server, "spa", { secret: null });
const tv = createApp(server, "tv", { secret: null });
const { privateKey, publicKey } = await generateKeyPair("ES256");

const setLimits = (limits) => changeSetting(server, "limits", limits);
beforeEach(() => setLimits({}));

const paramsOf = (app, params) => Object.fromEntries(new URL(app.authorize(params).url).searchParams);
const push = (app, params, path = "/oauth/par") => app.post(path, paramsOf(app, params));
const visit = (path, init) => createBrowser(server).send(ISSUER + path, init);
const countOf = async (table) => Number((await server.sql(`select count(*) from ${table}`))[0].count);

async function statusesOf(times, send) {
  const statuses = [];
  while (statuses.length < times) statuses.push((await send()).status);
  return statuses;
}

describe("size", () => {
  const state = "s".repeat(50_000);

  test.for(["/oauth/par", "/oauth/PAR/", "/oauth/device"])("%s refuses a state of 50 kB", async (path) => {
    const { status, body } = await push(path.includes("device") ? tv : spa, { state }, path);
    expect([status, body.error_description]).toEqual([413, "The request is larger than 16384 bytes."]);
  });

  test("and so it does where the body states no length", async () => {
    const response = await fetch(`${server.origin}/auth/oauth/par`, {
      method: "POST",
      headers: { "content-type": "application/x-www-form-urlencoded" },
      body: new Response(new URLSearchParams(paramsOf(spa, { state }))).body,
      duplex: "half",
    });
    expect(response.status).toBe(413);
  });

  test("text that grows when it is stored is refused too", async () => {
    const { status } = await visit("/oauth/par", {
      method: "POST",
      headers: { "content-type": "application/x-www-form-urlencoded" },
      body: `${new URLSearchParams(paramsOf(spa))}&state=${"\u0001".repeat(15_000)}`,
    });
    expect(status).toBe(413);
  });

  test("a provider's posted answer is limited", async () => {
    expect((await visit("/federation/staff/callback", postForm({ state }))).status).toBe(413);
  });

  test("a state of 6 kB comes back, pushed or not", async () => {
    const long = state.slice(0, 6000);
    const { request_uri } = (await push(web, { state: long })).body;
    const { browser } = await flows.signIn(await server.addUser());
    const pushed = `${ISSUER}/oauth/authorize?${new URLSearchParams({ client_id: "web", request_uri })}`;
    for (const url of [pushed, web.authorize({ state: long }).url])
      expect((await browser.open(url)).url.searchParams.get("state")).toBe(long);
  });
});

describe("rate", () => {
  const authorize = (path, params) => visit(`${path}?${new URLSearchParams(paramsOf(web, params))}`);
  const lostCookie = { headers: { cookie: "__Host-gatehouse_session=lost; __Secure-gatehouse_session=lost" } };

  test.for([
    ["authorization", () => authorize("/oauth/authorize")],
    ["authorization, spelled otherwise", () => authorize("/oauth/Authorize/")],
    ["sign-out", () => visit("/oauth/LOGOUT/?state=kept")],
    ["the device page", () => visit("/device/")],
    ["a lost session", () => visit(`/oauth/authorize/${randomUUID()}`, lostCookie)],
  ])("%s stores nothing past sign_ins_per_ip, and says when to come back", async ([, send]) => {
    await setLimits({ sign_ins_per_ip: 2 });
    expect(await statusesOf(2, send)).not.toContain(429);
    const stored = await countOf("short_lived");
    const page = await send();
    expect([page.status, Number(page.headers.get("retry-after")) > 0]).toEqual([429, true]);
    expect(page.text).toContain("Too many requests");
    expect(await countOf("short_lived")).toBe(stored);
  });

  test("a large sign-in counts as several", async () => {
    await setLimits({ sign_ins_per_ip: 10 });
    const { request_uri } = (await push(spa, { state: "s".repeat(15_000) })).body;
    const query = new URLSearchParams({ client_id: "spa", request_uri });
    expect(await statusesOf(3, () => visit(`/oauth/authorize?${query}`))).toEqual([303, 303, 429]);
  });

  test("each opening of a request_uri counts", async () => {
    await setLimits({ sign_ins_per_ip: 2 });
    const query = new URLSearchParams({ client_id: "spa", request_uri: (await push(spa)).body.request_uri });
    expect(await statusesOf(3, () => visit(`/oauth/authorize?${query}`))).toEqual([303, 303, 429]);
  });

  test("public and self-registered clients share a count of pushed requests, and the operator's own have none", async () => {
    const registered = await fetch(`${server.origin}/auth/oauth/register`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ redirect_uris: ["http://127.0.0.1:9/callback"] }),
    }).then((response) => response.json());
    const stranger = createApp(server, registered.client_id, { secret: registered.client_secret });
    await setLimits({ pushed_requests_per_ip: 2 });
    expect(await statusesOf(3, () => push(stranger))).toEqual([201, 201, 429]);
    const dpop = await new SignJWT({ htm: "POST", htu: `${ISSUER}/oauth/par`, jti: randomUUID() })
      .setProtectedHeader({ alg: "ES256", typ: "dpop+jwt", jwk: await exportJWK(publicKey) })
      .setIssuedAt()
      .sign(privateKey);
    const records = await countOf("replay_records");
    expect((await spa.post("/oauth/par", paramsOf(spa), { dpop })).status).toBe(429);
    expect(await countOf("replay_records")).toBe(records);
    expect(await statusesOf(3, () => push(web))).toEqual([201, 201, 201]);
  });

  test("a failing jwks_uri is not fetched for every forged assertion", async () => {
    await setLimits({ key_fetches_per_ip: 2 });
    const client_assertion = await new SignJWT({ iss: "signer", sub: "signer", aud: ISSUER, jti: randomUUID() })
      .setProtectedHeader({ alg: "ES256" })
      .setExpirationTime("1m")
      .sign(privateKey);
    const fields = {
      client_assertion,
      client_assertion_type: "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
    };
    const statuses = await statusesOf(4, () => createApp(server, "signer", { secret: null }).clientCredentials(fields));
    expect(statuses.slice(2)).toEqual([429, 429]);
    expect(provider.paths.filter((path) => path === "/missing").length).toBeLessThanOrEqual(4);
  });

  test("one sign-in cannot go to a provider without end", async () => {
    await setLimits({ provider_sign_ins_per_ip: 2 });
    const { browser, page } = await flows.begin();
    provider.paths = [];
    expect(await statusesOf(3, () => chooseProvider(browser, page, "staff"))).toEqual([303, 303, 429]);
    expect(provider.paths).toHaveLength(2);
  });

  test("a link's page does not hash passwords without end", async () => {
    await flows.register({ email: "hasher@example.com" });
    const page = await createBrowser(server).open(await flows.linkTo("hasher@example.com", "/confirm-registration"));
    await setLimits({ link_forms_per_ip: 2 });
    expect(await statusesOf(3, () => page.submit({ password: "short" }))).toEqual([400, 400, 429]);
  });

  test("a signed-in user goes on while strangers have filled the address's counts", async () => {
    const { browser } = await flows.signIn(await server.addUser());
    await setLimits({ sign_ins_per_ip: 1, forms_per_ip: 1 });
    expect((await statusesOf(2, () => authorize("/oauth/authorize")))[1]).toBe(429);
    expect((await statusesOf(2, () => visit("/sign-in/unknown", postForm({}))))[1]).toBe(429);
    for (const _ of [1, 2]) expect(stepOf((await flows.begin({ browser })).page)).toBe("code");
    const { page } = await flows.begin({ browser, client: "partner" });
    expect(stepOf(await page.submit({ decision: "allow" }))).toBe("code");
  });

  test("with every rate used up, no route stores anything for a caller with no account", async () => {
    const { browser, page } = await flows.begin();
    const uid = page.url.pathname.split("/").at(-1);
    const discovery = await (await fetch(`${server.origin}/auth/.well-known/openid-configuration`)).json();
    const endpoints = Object.values(discovery).filter((url) => typeof url === "string" && url.startsWith(`${ISSUER}/`));
    const paths = [...endpoints.map((url) => url.slice(ISSUER.length)), "/device", "/oauth/logout/confirm"];
    const routes = [...SITE_ROUTES, ...paths.flatMap((path) => ["GET", "POST"].map((method) => ({ method, path })))];
    const sweep = async () => {
      for (const { method, path } of routes) {
        const url =
          ISSUER +
          path
            .replace(":uid", uid)
            .replace(":name", "staff")
            .replace(/\{.*\}|[:*]/g, "");
        const params = path === "/oauth/device" ? { client_id: "tv" } : paramsOf(spa);
        const typed = { ...page.forms[0].fields, email: `${randomUUID()}@example.com`, password: randomUUID() };
        for (const { send } of [browser, createBrowser(server)]) {
          if (method === "GET") await send(`${url}?${new URLSearchParams(params)}`);
          else await send(url, postForm({ ...typed, ...params }));
        }
      }
    };
    const tables = await server.sql("select tablename from pg_tables where schemaname = current_schema()");
    const census = async () =>
      Object.fromEntries(await Promise.all(tables.map(async ({ tablename: name }) => [name, await countOf(name)])));

    await setLimits({ ...ratesOf(1), failures_per_ip: 1 });
    await sweep();
    // So that a slow machine does not see the minute end.
    await server.sql("update counters set expires_at = now() + interval '1 hour'");
    const before = await census();
    await sweep();
    const grown = Object.entries(await census()).filter(([name, count]) => count > before[name]);
    expect(grown).toEqual([]);
  });

  test("the tests' list of rates is the server's", async () => {
    const { limitsSchema } = await import("../../src/platform/settings/limit-settings.ts");
    const rates = Object.keys(limitsSchema.shape).filter((name) => /^(?!failures).*_per_ip$/.test(name));
    expect(rates.sort()).toEqual(RATES.toSorted());
  });
});

test("cancelled sign-ins at a provider are capped in the audit log", async () => {
  await setLimits({ failures_per_ip: 3 });
  const { browser, page } = await flows.begin();
  await statusesOf(6, async () => browser.open(provider.answer(await chooseProvider(browser, page, "staff"))));
  expect(await countOf("audit_log where details->>'reason' = 'provider_cancelled'")).toBe(3);
});

test("bad answers from a provider are capped in the log", async () => {
  const { browser, page } = await flows.begin();
  await statusesOf(35, async () => {
    const callback = provider.answer(await chooseProvider(browser, page, "staff"));
    return browser.send(callback.replace("access_denied", "nonsense"));
  });
  expect(server.output.stderr.match(/a sign-in through a provider failed/g).length).toBeLessThanOrEqual(30);
});

test("a proxy that is not listed is warned of at the start, and once in the log", async () => {
  expect(server.output.stdout).toMatch(/Warning: .*GATEHOUSE_TRUSTED_PROXIES/);
  await statusesOf(3, () => visit("/", { headers: { "x-forwarded-for": "198.51.100.7" } }));
  await expect.poll(() => server.output.stderr.match(/GATEHOUSE_TRUSTED_PROXIES/g)).toHaveLength(1);
});
