import * as client from "openid-client";
import { describe, expect, test } from "vitest";
import { ISSUER } from "../../../accounts/account-server.ts";
import { stepOf, userFlowsOn } from "../../../accounts/user-flows.ts";
import { useAdminServer } from "../../../admin/resources/admin-server.ts";
import { BLOG } from "../../../support/blog-config.ts";
import { createBrowser } from "../../../support/browser.ts";
import { auditedDuring } from "../../../support/file-server.ts";
import { claimsOf, createApp, idClaimsOf, verdictOf } from "../../../support/oauth.ts";
import { raceToWrite } from "../../../support/race.ts";
import { changeSetting } from "./change-setting.ts";
import { discover, fetchVia } from "./standard-client.ts";

const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";
const PAGE = `${ISSUER}/device`;

const server = useAdminServer({
  amend(config) {
    const tv = { type: "device", name: "TV", first_party: true, apis: ["blog"] };
    config.organizations = { acme: {} };
    Object.assign(config.clients, {
      tv,
      radio: { ...tv, name: "Radio", first_party: false },
      safe: { ...tv, name: "Safe", require_second_factor: true },
    });
  },
});
const { signIn, enrol, freshCode } = userFlowsOn(server);
const deviceApp = (id = "tv") => createApp(server, id, { secret: null });
const addAuthor = () => server.addUser({ roles: ["author"] });

async function startDevice(id, params) {
  const app = deviceApp(id);
  const { status, body } = await app.post("/oauth/device", { scope: "openid", ...params });
  expect(status, JSON.stringify(body)).toBe(200);
  const poll = (as = app) => as.post("/oauth/token", { grant_type: DEVICE_GRANT, device_code: body.device_code });
  return { ...body, app, poll };
}

const enter = async ({ user_code }, browser = createBrowser(server)) =>
  (await browser.open(PAGE)).submit({ user_code });

async function connect(device, { email, password }, browser) {
  const page = await (await enter(device, browser)).submit({ confirm: "yes" });
  return page.submit({ email, password });
}

describe("a device signs its user in", () => {
  test("with openid-client, below an issuer's path, and refreshes after the browser has signed out", async () => {
    const user = await addAuthor();
    const app = await discover(server, "tv", client.None());
    const code = await client.initiateDeviceAuthorization(app, { scope: "openid email offline_access" });
    expect(code).toMatchObject({ verification_uri: PAGE, interval: 5, expires_in: 600 });
    const browser = createBrowser(server);
    const audited = await auditedDuring(server, async () => {
      expect((await connect(code, user, browser)).text).toContain("TV is connected");
    });
    expect(audited).toContainEqual(expect.objectContaining({ action: "device.approved", client_id: "tv" }));

    const tokens = await client.pollDeviceAuthorizationGrant(app, { ...code, interval: 0.01 });
    expect(tokens.claims()).toMatchObject({ sub: user.id, email: user.email, amr: ["pwd"] });
    const access = { aud: BLOG, permissions: ["posts.create", "posts.view"] };
    expect(claimsOf(tokens)).toMatchObject(access);
    expect(await client.fetchUserInfo(app, tokens.access_token, user.id)).toMatchObject({ email: user.email });
    await (await browser.open(`${ISSUER}/oauth/logout`)).submit();
    expect(claimsOf(await client.refreshTokenGrant(app, tokens.refresh_token))).toMatchObject(access);
  });

  test("from verification_uri_complete, which still asks, and from a code typed loosely", async () => {
    const { browser } = await signIn(await addAuthor());
    const device = await startDevice();
    const question = await (await browser.open(device.verification_uri_complete)).submit();
    expect(question.text).toContain(device.user_code);
    expect(verdictOf(await device.poll())).toBe("400 authorization_pending");
    const again = await enter({ user_code: ` ${device.user_code.toLowerCase().replace("-", " ")}` }, browser);
    expect((await again.submit({ confirm: "yes" })).text).toContain("TV is connected");
    expect((await device.poll()).body).not.toHaveProperty("refresh_token");
  });

  test("with only the permissions that it names, and with no scope at all", async () => {
    const user = await addAuthor();
    const narrow = await startDevice("tv", { scope: "posts.view posts.delete offline_access" });
    await connect(narrow, user);
    const { body } = await narrow.poll();
    expect(claimsOf(body).permissions).toEqual(["posts.view"]);
    expect(claimsOf((await narrow.app.refresh(body.refresh_token)).body).permissions).toEqual(["posts.view"]);
    const plain = await startDevice("tv", { scope: undefined });
    await connect(plain, user);
    expect(idClaimsOf((await plain.poll()).body).sub).toBe(user.id);
  });

  test("of a third party, which is asked about each time", async () => {
    const { browser } = await signIn(await addAuthor());
    const answer = async (decision) => {
      const device = await startDevice("radio", { scope: "openid posts.view" });
      const consent = await (await enter(device, browser)).submit({ confirm: "yes" });
      expect([stepOf(consent), consent.text]).toEqual(["consent", expect.stringContaining("posts.view")]);
      return { page: await consent.submit({ decision }), polled: await device.poll() };
    };
    expect(claimsOf((await answer("allow")).polled.body).permissions).toEqual(["posts.view"]);
    const { page, polled } = await answer("deny");
    expect(page.text).toContain("was not connected");
    expect(verdictOf(polled)).toBe("400 access_denied");
  });

  test("only after a second factor, where one is due", async () => {
    const user = await enrol(await addAuthor());
    const device = await startDevice();
    const page = await connect(device, user);
    expect([stepOf(page), verdictOf(await device.poll())]).toEqual(["second-factor", "400 authorization_pending"]);
    await page.submit({ code: await freshCode(user) });
    expect(claimsOf((await device.poll()).body).acr).toBe("mfa");
    expect(stepOf(await connect(await startDevice("safe"), await addAuthor()))).toBe("enrol");
  });

  test("to another account than the one that the browser is signed in to", async () => {
    const [first, second] = [await addAuthor(), await addAuthor()];
    const { browser } = await signIn(first);
    const device = await startDevice();
    const question = await enter(device, browser);
    expect(question.text).toContain(first.email);
    const switching = await (await question.submit({ confirm: "other" })).submit(second);
    expect((await switching.submit()).text).toContain("TV is connected");
    expect(claimsOf((await device.poll()).body).sub).toBe(second.id);
  });

  test("at a second try, after a sign-in was left, and the first answer stands", async () => {
    const [slow, quick] = [await addAuthor(), await addAuthor()];
    const device = await startDevice();
    const left = await (await enter(device)).submit({ confirm: "yes" });
    expect((await connect(device, quick)).text).toContain("TV is connected");
    expect((await left.submit(slow)).text).toContain("has been used");
    expect(claimsOf((await device.poll()).body).sub).toBe(quick.id);
  });

  test("for an organization, and tells someone who is no member why not", async () => {
    const [member, outsider] = [await addAuthor(), await addAuthor()];
    await server.api.put(`/organizations/acme/members/${member.id}`);
    const admitted = await startDevice("tv", { organization: "acme" });
    await connect(admitted, member);
    expect(claimsOf((await admitted.poll()).body).org_id).toBe("acme");
    const refused = await startDevice("tv", { organization: "acme" });
    expect((await connect(refused, outsider)).text).toContain("TV asked for an organization that this account is not");
    expect((await refused.poll()).body).toEqual({
      error: "access_denied",
      error_description: "the user is not a member of this organization",
    });
  });

  test("in the language of the browser, or the one that the device asks for", async () => {
    const spanish = await createBrowser(server, { "accept-language": "es" }).open(PAGE);
    expect(spanish.headers.get("content-language")).toBe("es");
    const question = await enter(await startDevice("tv", { ui_locales: "es" }));
    expect(question.headers.get("content-language")).toBe("es");
    expect((await question.submit({ abort: "yes" })).text).toContain("El dispositivo no se conectó");
  });
});

describe("a device gets no token", () => {
  test("once the user has refused, and its code is spent", async () => {
    const device = await startDevice();
    expect((await (await enter(device)).submit({ abort: "yes" })).text).toContain("was not connected");
    expect([verdictOf(await device.poll()), verdictOf(await device.poll())]).toEqual([
      "400 access_denied",
      "400 invalid_grant",
    ]);
    expect((await enter(device)).text).toContain("has been used");
  });

  test("for a user who is disabled before or after agreeing", async () => {
    const user = await addAuthor();
    const browser = createBrowser(server);
    const [agreed, later] = [await startDevice(), await startDevice()];
    await connect(agreed, user, browser);
    // By SQL, so that the session and the grant are still there.
    await server.sql("update users set disabled_at = now() where id = $1", [user.id]);
    expect(verdictOf(await agreed.poll())).toBe("400 invalid_grant");
    await (await enter(later, browser)).submit({ confirm: "yes" });
    expect(verdictOf(await later.poll())).toBe("400 authorization_pending");
  });

  test("from a form that this browser was not given", async () => {
    const { browser } = await signIn(await addAuthor());
    const device = await startDevice();
    const page = await (await enter(device, browser)).submit({ confirm: "yes", xsrf: "guessed" });
    expect([page.status, page.text]).toEqual([400, expect.stringContaining("Enter the code again")]);
    expect(verdictOf(await device.poll())).toBe("400 authorization_pending");
  });

  test("with another client's code, and no other type of client gets a code", async () => {
    const device = await startDevice();
    await connect(device, await addAuthor());
    expect(verdictOf(await device.poll(deviceApp("radio")))).toBe("400 invalid_grant");
    expect(verdictOf(await device.poll())).toBe("200");
    expect(verdictOf(await createApp(server).post("/oauth/device"))).toMatch(/^400 /);
  });

  test("while it polls too fast", async () => {
    const device = await startDevice();
    expect(verdictOf(await device.poll())).toBe("400 authorization_pending");
    await server.sql("update device_codes set polled_at = polled_at + interval '1 minute'");
    expect(verdictOf(await device.poll())).toBe("400 slow_down");
    await server.sql("update device_codes set polled_at = now() - interval '5 seconds'");
    expect(verdictOf(await device.poll())).toBe("400 authorization_pending");
  });

  test("twice: one of several requests wins, and a later one ends what it got", async () => {
    const device = await startDevice("tv", { scope: "openid offline_access" });
    await connect(device, await addAuthor());
    const answers = await raceToWrite(server, "device_codes", Array(3).fill(device.poll));
    expect(answers.map(verdictOf).sort()).toEqual(["200", "400 invalid_grant", "400 invalid_grant"]);
    const audited = await auditedDuring(server, device.poll);
    expect(audited.map(({ action }) => action)).toEqual(["device_code.reused"]);
    const { refresh_token } = answers.find(({ status }) => status === 200).body;
    expect(verdictOf(await device.app.refresh(refresh_token))).toBe("400 invalid_grant");
  });
});

// These change the settings, so they come last.
describe("limits", () => {
  const set = (key, value) => changeSetting(server, key, value);

  test("wrong codes are counted, and a right one neither counts nor clears the count", async () => {
    await set("limits", { failures_per_ip: 3 });
    const device = await startDevice();
    const wrong = { user_code: "AAAA-AAAA" };
    const pages = [];
    for (const code of [wrong, device, wrong, device, { user_code: "" }, device]) pages.push(await enter(code));
    expect(pages.map(({ status }) => status)).toEqual([400, 200, 400, 200, 400, 429]);
    expect(pages[0].text).toContain("That code is not right");
    expect(Number(pages[5].headers.get("retry-after"))).toBeGreaterThan(0);
    expect((await fetchVia(server)(`${PAGE}/`, { method: "POST" })).status).toBe(429);
  });

  test("an address gets only so many codes, however it spells the path", async () => {
    await set("limits", { device_codes_per_ip: 2 });
    const statuses = [];
    for (const path of ["device", "device", "device", "DEVICE", "device/", "%64evice"])
      statuses.push((await deviceApp().post(`/oauth/${path}`)).status);
    expect(statuses).toEqual([200, 200, 429, 429, 429, 404]);
  });

  test("a code expires, for the device and on the page", async () => {
    await set("lifetimes", { device_code: 1 });
    const device = await startDevice();
    await expect.poll(async () => verdictOf(await device.poll()), { timeout: 30_000 }).toBe("400 expired_token");
    expect((await enter(device)).text).toContain("has expired");
  });
});
