import { createLocalJWKSet, decodeJwt, jwtVerify } from "jose";
import { afterAll, describe, expect, test } from "vitest";
import { mayReach } from "../../../../src/platform/http/private-networks.ts";
import { ISSUER, NEW_PASSWORD } from "../../../accounts/account-server.ts";
import { ACCOUNT, PATIENTLY, userFlowsOn } from "../../../accounts/user-flows.ts";
import { newName, useAdminServer } from "../../../admin/resources/admin-server.ts";
import { PASSWORD } from "../../../support/blog-config.ts";
import { createBrowser } from "../../../support/browser.ts";
import { createApp, idClaimsOf } from "../../../support/oauth.ts";
import { startReceiver } from "./receiver.ts";
import { CALLBACK, fetchVia } from "./standard-client.ts";

const PASSWORD_CHANGE = { current_password: PASSWORD, password: NEW_PASSWORD };
const answers = new Map();
const receiver = await startReceiver(({ path }) => answers.get(path));
afterAll(receiver.close);

const server = useAdminServer({ settings: { private_destinations: ["localhost"] } });
const { submitAt, askForReset, linkTo } = userFlowsOn(server);
const signOut = async (browser) => (await browser.open(`${ISSUER}/oauth/logout`)).submit();
const queueOf = (app) => server.sql("select attempts from logout_notices where client_id = $1", [app.id]);

async function addApp({ host = "localhost", answer } = {}) {
  const id = newName("app");
  answers.set(`/${id}`, answer);
  const { secret } = await server.api.post("/clients", {
    id,
    type: "web",
    first_party: true,
    redirect_uris: [CALLBACK],
    backchannel_logout_uri: `http://${host}:${receiver.port}/${id}`,
  });
  const app = {
    id,
    requests: () => receiver.requests.filter(({ path }) => path === `/${id}`),
    async signIn({ email }, browser = createBrowser(server)) {
      const tokens = await createApp(server, id, { secret }).signIn({ browser, email, scope: "openid offline_access" });
      return { browser, sid: idClaimsOf(tokens).sid };
    },
    /** The sessions of whose end it has heard, once nothing more is queued. */
    async told() {
      await expect.poll(() => queueOf(app), PATIENTLY).toEqual([]);
      const accepted = app.requests().filter(({ status }) => status === 200);
      return accepted.map(({ form }) => decodeJwt(form.get("logout_token")).sid).sort();
    },
  };
  return app;
}

test("a sign-out sends each app of that browser a logout token with the sid of its ID token", async () => {
  const [user, app, other] = [await server.addUser(), await addApp(), await addApp()];
  const { browser, sid } = await app.signIn(user);
  await app.signIn(user, browser);
  const atOther = await other.signIn(user, browser);
  await app.signIn(user);
  await signOut(browser);
  expect([await app.told(), await other.told()]).toEqual([[sid], [atOther.sid]]);

  const keys = createLocalJWKSet(await (await fetchVia(server)(`${ISSUER}/oauth/jwks`)).json());
  const expected = { issuer: ISSUER, audience: app.id, subject: user.id, typ: "logout+jwt" };
  const { payload } = await jwtVerify(app.requests()[0].form.get("logout_token"), keys, expected);
  expect(Object.keys(payload).sort()).toEqual(["aud", "events", "exp", "iat", "iss", "jti", "sid", "sub"]);
  expect(payload.events).toEqual({ "http://schemas.openid.net/event/backchannel-logout": {} });
});

describe("of a user's two browsers, an app hears of", () => {
  async function resetPassword({ email }) {
    await askForReset(email);
    await submitAt(createBrowser(server), await linkTo(email, "/reset-password"), { password: NEW_PASSWORD });
  }
  async function switchAccount({ browser }) {
    const page = await browser.open(createApp(server).authorize({ prompt: "login" }).url);
    await (await page.submit(await server.addUser())).submit();
  }
  const post = (path, action, fields) => (user) => submitAt(user.browser, ACCOUNT + path, fields?.(user), action);

  test.for([
    ["the other", "the user ends it", post("/sessions", "/sessions/end", ({ otherId }) => ({ id: otherId }))],
    ["the other", "the password is changed", post("/password", "/password", () => PASSWORD_CHANGE)],
    ["this one", "another account signs in there", switchAccount],
    ["both", "the user signs out everywhere", post("/sessions", "/end-all")],
    ["both", "the user revokes the app", post("/apps", "/revoke", ({ appId }) => ({ client_id: appId }))],
    ["both", "the user deletes the account", post("/delete", "/delete", ({ email }) => ({ email }))],
    ["both", "the password is reset", resetPassword],
    ["both", "an administrator ends them", ({ id }) => server.api.post(`/users/${id}/end-sessions`)],
    ["both", "an administrator disables the user", ({ id }) => server.api.post(`/users/${id}/disable`)],
    ["both", "an administrator deletes the user", ({ id }) => server.api.delete(`/users/${id}`)],
  ])("%s when %s", async ([which, , act]) => {
    const [user, app] = [await server.addUser(), await addApp()];
    const other = await app.signIn(user);
    const [{ id: otherId }] = await server.sql("select id from browser_sessions where user_id = $1", [user.id]);
    const own = await app.signIn(user);
    await act({ ...user, browser: own.browser, otherId, appId: app.id });
    const ended = { "the other": [other.sid], "this one": [own.sid], both: [own.sid, other.sid].sort() };
    expect(await app.told()).toEqual(ended[which]);
  });

  test("the one that changed the password when that signs out later", async () => {
    const [user, app] = [await server.addUser(), await addApp()];
    const { browser, sid } = await app.signIn(user);
    await submitAt(browser, `${ACCOUNT}/password`, PASSWORD_CHANGE, "/password");
    expect(await app.told()).toEqual([]);
    await signOut(browser);
    expect(await app.told()).toEqual([sid]);
  });
});

describe("a notice", () => {
  async function signOutOf(options) {
    const app = await addApp(options);
    const { browser, sid } = await app.signIn(await server.addUser());
    await signOut(browser);
    return { ...app, sid };
  }
  const dropsOf = (app) =>
    server.sql("select details from audit_log where action = 'logout_notice.dropped' and client_id = $1", [app.id]);
  async function outlastRetries(app) {
    await server.sql("update logout_notices set created_at = now() - interval '25 hours' where client_id = $1", [
      app.id,
    ]);
    await expect.poll(() => dropsOf(app), PATIENTLY).toHaveLength(1);
    return (await dropsOf(app))[0].details.problem;
  }

  test("that the app refuses is dropped at once, and audited", async () => {
    const app = await signOutOf({ answer: { status: 400 } });
    await expect
      .poll(() => dropsOf(app), PATIENTLY)
      .toEqual([{ details: { problem: "it answered 400", attempts: 1 } }]);
    expect(await queueOf(app)).toEqual([]);
  });

  test("follows no redirect, and is dropped after a day", async () => {
    const app = await signOutOf({ answer: { status: 307, headers: { location: "/moved" } } });
    expect(await outlastRetries(app)).toBe("it answered 307");
    expect(receiver.requests.map(({ path }) => path)).not.toContain("/moved");
  });

  test("does not go to a private address that is not listed", async () => {
    const app = await signOutOf({ host: "127.0.0.1" });
    expect(await outlastRetries(app)).toContain("settings.private_destinations");
    expect(app.requests()).toEqual([]);
  });

  // It replaces the server, so it comes last.
  test("is tried again after a failure, and after a restart", async () => {
    const app = await signOutOf({ answer: { status: 503 } });
    await expect.poll(() => app.requests().length, PATIENTLY).toBeGreaterThan(1);
    await server.stop();
    answers.delete(`/${app.id}`);
    await server.serve();
    expect(await app.told()).toEqual([app.sid]);
  });
});

test.for([
  [[], "app.example", "8.8.8.8", true],
  [[], "app.example", "2600::1", true],
  ...["127.0.0.1", "0.0.0.0", "10.1.2.3", "172.31.0.1", "192.168.1.1", "169.254.1.1", "100.64.0.1", "224.0.0.1"]
    .concat(["::", "::1", "fd00::1", "fe80::1", "::ffff:10.0.0.1", "::ffff:a00:1", "64:ff9b::a00:1", "2002:a00:1::"])
    .map((address) => [[], "app.example", address, false]),
  [["10.0.0.0/8"], "app.example", "10.1.2.3", true],
  [["10.0.0.0/16"], "app.example", "10.1.2.3", false],
  [["fd00::/8"], "app.example", "fd00::1", true],
  [["App.Internal"], "app.internal", "10.1.2.3", true],
  [["app.internal"], "my.app.internal", "10.1.2.3", false],
  [["*.internal"], "my.app.internal", "10.1.2.3", true],
  [["*.app.internal"], "myapp.internal", "10.1.2.3", false],
  [["*.3"], "10.1.2.3", "10.1.2.3", false],
])("with %j listed, whether %s at %s may be reached is %s", ([listed, host, address, allowed]) => {
  expect(mayReach(listed, host, address)).toBe(allowed);
});
