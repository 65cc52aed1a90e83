import { describe, expect, test } from "vitest";
import { createMemoryStore, createWebApp } from "#sdk/index";
import { CLIENT_SECRET } from "../support/blog-config.ts";
import { commandsOf } from "../support/commands.ts";
import { advanceClock, FAULTS, ISSUER, SERVICE, sdkConfig, shareRig } from "./rig.ts";
import { APP, appOf, createVisitor, OWN_POST, PAGE } from "./web-visitor.ts";

const SECRET = "a-session-secret-that-is-long-enough";
const DUE_SECONDS = 15 * 60 - 29;

const config = sdkConfig();
const addresses = { redirect_uris: [`${APP}/auth/callback`], post_logout_redirect_uris: [`${APP}/`] };
config.clients.app = { ...config.clients.web, ...addresses };
config.clients.plain = { ...config.clients.app, apis: [] };
config.roles.collector = { permissions: Array.from({ length: 70 }, (_, n) => `archive.section-number-${n}`) };
config.users.push({ ...config.users[0], id: "collector", email: "collector@example.com", roles: ["collector"] });
// With no grace, a refresh token that is sent twice ends the session.
config.settings.lifetimes = { refresh_grace: "0s" };
const { server, proxy, connection, calls, errors, onError } = shareRig(config);

const gateOf = (options) =>
  createWebApp({
    ...connection,
    onError,
    client: { id: "app", secret: CLIENT_SECRET },
    appUrl: APP,
    sessionSecret: SECRET,
    ...options,
  });

async function signedIn(id, options) {
  const gate = gateOf(options);
  const visitor = createVisitor(server, appOf(gate));
  expect((await visitor.signIn(id)).location).toBe(`${APP}/`);
  proxy.paths.length = 0;
  return { gate, ...visitor };
}

describe("signing in", () => {
  test("a page is sent to sign in and comes back, and a script gets a 401", async () => {
    const visitor = createVisitor(server, appOf(gateOf()));
    expect(await visitor.visit("/drafts")).toMatchObject({ status: 401, body: { login_url: `${APP}/auth/login` } });
    const { status, location } = await visitor.visit("/drafts?page=2", { headers: PAGE });
    expect(status).toBe(303);
    const arrival = await visitor.signIn("author", new URL(location).searchParams);
    expect(arrival.location).toBe(`${APP}/drafts?page=2`);
    for (const line of arrival.headers.getSetCookie())
      expect(line).toMatch(/^__Host-.*; Path=\/; HttpOnly; SameSite=Lax; Secure$/);
    expect((await visitor.visit("/drafts")).body).toMatchObject({ id: "author", via: "session" });
    expect((await visitor.visit("/auth/user")).body).toEqual({
      sub: "author",
      preferred_username: "author@example.com",
      email: "author@example.com",
      email_verified: true,
      acr: "sfa",
      roles: ["author", "viewer"],
      permissions: ["posts.create", "posts.view"],
      conditional_permissions: ["posts.update"],
    });
  });

  test("return_to leads nowhere but to the app's own pages", async () => {
    const visitor = createVisitor(server, appOf(gateOf()));
    const elsewhere = [
      "https://other.example/",
      "//other.example",
      "/\\other.example",
      "/\t/other.example",
      `${APP}.other.example/`,
    ];
    const odd = [
      `${APP}@other.example/`,
      `blob:${APP}/x`,
      "javascript:1",
      "http://[",
      "/auth/login",
      `/${"x".repeat(5000)}`,
    ];
    for (const return_to of [...elsewhere, ...odd]) {
      expect((await visitor.signIn("viewer", { return_to })).location, return_to).toBe(`${APP}/`);
    }
    expect((await visitor.signIn("viewer", { return_to: "/.//other.example" })).location).toBe(`${APP}//other.example`);
  });

  test("a callback counts once, in its own browser, and from its own issuer", async () => {
    const app = appOf(gateOf());
    const visitor = createVisitor(server, app);
    const callback = await visitor.approve("viewer");
    const failed = { status: 400, body: { error: "sign_in_failed" } };
    expect(await createVisitor(server, app).visit(callback)).toMatchObject(failed);
    const mixedUp = new URL(callback);
    mixedUp.searchParams.set("iss", "https://other.example");
    expect(await visitor.copy().visit(mixedUp)).toMatchObject(failed);
    const late = visitor.copy();
    expect((await visitor.visit(callback)).status).toBe(303);
    expect(await late.visit(callback)).toMatchObject(failed);
  });

  test("unfinished sign-ins do not pile up, and the newest still finish", async () => {
    const visitor = createVisitor(server, appOf(gateOf()));
    for (let tab = 0; tab < 50; tab++) await visitor.visit("/auth/login");
    const callbacks = [await visitor.approve("viewer"), await visitor.approve("viewer")];
    expect([...visitor.cookies].flat().join().length).toBeLessThan(4000);
    for (const callback of callbacks) expect((await visitor.visit(callback)).status).toBe(303);
    expect((await visitor.visit("/")).status).toBe(200);
  });

  test("a page that needs a second factor leads to one", async () => {
    const { gate, visit, atGatehouse } = await signedIn("editor");
    const { location } = await visit("/payouts", { headers: PAGE }, appOf(gate, { secondFactor: true }));
    expect(location).toBe(`${APP}/auth/login?acr_values=mfa&return_to=%2Fpayouts`);
    expect((await atGatehouse.open((await visit(location)).location)).html).toContain('name="code"');
  });

  test("a client with no API signs users in, with roles and no permissions", async () => {
    const { gate, visit } = await signedIn("editor", { client: { id: "plain", secret: CLIENT_SECRET } });
    const editor = { id: "editor", type: "user", roles: ["editor"], permissions: [] };
    expect((await visit("/", {}, appOf(gate, { role: "editor" }))).body).toMatchObject(editor);
    advanceClock(16 * 60);
    expect((await visit("/", {}, appOf(gate, { role: "editor" }))).body).toMatchObject(editor);
  });

  test("without offline_access, a session ends with its first token", async () => {
    const { visit } = await signedIn("editor", { scope: "openid" });
    expect((await visit("/")).status).toBe(200);
    advanceClock(16 * 60);
    expect((await visit("/")).status).toBe(401);
  });
});

describe("a session's cookie", () => {
  test("is split where it passes 4 kB, and leaves no part behind when it shrinks", async () => {
    const { cookies, visit, signIn, atGatehouse } = await signedIn("collector");
    expect(cookies.size).toBe(2);
    expect((await visit("/")).body.permissions).toHaveLength(70);
    atGatehouse.cookies.clear();
    await signIn("viewer");
    expect([cookies.size, (await visit("/")).body.id]).toEqual([1, "viewer"]);
  });

  test("is worthless when altered, old, or shown to another app, and survives a new secret", async () => {
    const { cookies, visit } = await signedIn("viewer", { cookieName: "shared", sessionLifetimeSeconds: 600 });
    const statusAt = async (options) =>
      (await visit("/", {}, appOf(gateOf({ cookieName: "shared", ...options })))).status;
    expect(await statusAt({ sessionSecret: [`new-${SECRET}`, SECRET] })).toBe(200);
    expect(await statusAt({ sessionSecret: `new-${SECRET}` })).toBe(401);
    expect(await statusAt({ appUrl: "https://other.example" })).toBe(401);
    const [[name, value]] = cookies;
    cookies.set(name, value.slice(0, 100) + value.slice(104));
    expect(await statusAt()).toBe(401);
    cookies.set(name, value);
    advanceClock(610);
    expect(await statusAt()).toBe(401);
  });
});

test("a change must come from the app's own origin", async () => {
  const { visit } = await signedIn("editor");
  const foreign = [{}, { origin: "null" }, { origin: "https://blog.app.example", "sec-fetch-site": "same-site" }];
  for (const path of ["/posts", "/auth/refresh", "/auth/logout"]) {
    for (const headers of foreign) {
      expect(await visit(path, { method: "POST", headers })).toMatchObject({
        status: 403,
        body: { error: "cross_site_request" },
      });
    }
  }
  expect((await visit("/live", { headers: { upgrade: "websocket", origin: "https://other.example" } })).status).toBe(
    403,
  );
  expect((await visit("/auth/logout")).status).toBe(405);
  expect((await visit("/posts", OWN_POST)).status).toBe(200);
  expect(
    (await visit("/posts", { method: "DELETE", headers: { origin: "null", "sec-fetch-site": "same-origin" } })).status,
  ).toBe(200);
});

test("a session has an overflowed token's permissions, and asks about conditional ones", async () => {
  const { gate, visit } = await signedIn("hoarder", {
    decisionClient: SERVICE,
    renderError: ({ code }) => `<h1>${code}</h1>`,
  });
  const edit = (owner) =>
    visit(
      "/",
      { headers: PAGE },
      gate.protect(
        "posts.update",
        () => new Response("ok"),
        () => ({ properties: { owner } }),
      ),
    );
  expect(await edit("hoarder")).toMatchObject({ status: 200 });
  expect(await edit("other")).toMatchObject({ status: 403, body: "<h1>insufficient_scope</h1>" });
});

describe.for([
  ["cookies", () => ({})],
  ["a store", () => ({ store: createMemoryStore() })],
])("with sessions in %s", ([, optionsOf]) => {
  test("parallel requests share one refresh, and one that comes late does not undo it", async () => {
    const { visit, copy } = await signedIn("author", optionsOf());
    const late = copy();
    advanceClock(DUE_SECONDS);
    const answers = await Promise.all(Array.from({ length: 10 }, () => visit("/")));
    expect(new Set(answers.map(({ body }) => body.claims.jti)).size).toBe(1);
    expect(calls("/token")).toBe(1);
    expect((await visit("/auth/refresh", OWN_POST)).body.sub).toBe("author");
    expect((await late.visit("/")).body.claims.jti).toBe((await visit("/")).body.claims.jti);
    expect(calls("/token")).toBe(2);
  });

  test("a refresh is kept even where the request is refused", async () => {
    const options = optionsOf();
    const { gate, visit } = await signedIn("viewer", options);
    advanceClock(DUE_SECONDS);
    expect((await visit("/", {}, appOf(gate, "posts.create"))).status).toBe(403);
    expect((await visit("/auth/refresh", OWN_POST, appOf(gateOf(options)))).status).toBe(200);
  });

  test("an outage signs nobody out", async () => {
    const { visit } = await signedIn("author", optionsOf());
    proxy.fault = FAULTS["answers 503"];
    advanceClock(DUE_SECONDS);
    await visit("/");
    expect(errors.map(({ code }) => code)).toEqual(["unavailable"]);
    advanceClock(60);
    expect((await visit("/", { headers: PAGE })).status).toBe(503);
    proxy.fault = undefined;
    expect((await visit("/")).status).toBe(200);
  });

  test("a refresh that outlasts its request is kept for the next, however late that comes", async () => {
    const options = optionsOf();
    const { visit, copy } = await signedIn("author", options);
    const held = Promise.withResolvers();
    const slowly = async (url, init) => {
      const answer = await fetch(url, init);
      await held.promise;
      init.signal.throwIfAborted();
      return answer;
    };
    const app = appOf(gateOf({ ...options, timeoutSeconds: 0.1, fetch: slowly }));
    const statusOf = (send) => async () => (await send("/", {}, app)).status;
    advanceClock(16 * 60);
    expect([await statusOf(visit)(), await statusOf(visit)()]).toEqual([503, 503]);
    held.resolve();
    await expect.poll(statusOf(copy().visit), { timeout: 60_000 }).toBe(200);
    expect(calls("/token")).toBe(1);
    advanceClock(3600);
    await expect.poll(statusOf(visit), { timeout: 60_000 }).toBe(200);
  });

  test("a refresh whose connection drops is sent once more", async () => {
    const { visit } = await signedIn("author", optionsOf());
    proxy.fault = FAULTS["drops the connection"];
    expect([(await visit("/auth/refresh", OWN_POST)).status, calls("/token")]).toEqual([503, 2]);
    proxy.fault = (response) => {
      proxy.fault = undefined;
      response.destroy();
    };
    expect([(await visit("/auth/refresh", OWN_POST)).status, calls("/token")]).toEqual([200, 4]);
  });

  test("signing out revokes the refresh token, voids copies of the cookie, and shows no token", async () => {
    const options = optionsOf();
    const { visit, copy, cookies, atGatehouse } = await signedIn("author", options);
    const copied = copy();
    const { logout_url } = (await visit("/auth/logout", OWN_POST)).body;
    expect(logout_url).toBe(
      `${ISSUER}/oauth/logout?client_id=app&post_logout_redirect_uri=${encodeURIComponent(`${APP}/`)}`,
    );
    expect(cookies.size).toBe(0);
    expect((await copied.visit("/")).status).toBe(401);
    expect((await copied.visit("/auth/refresh", OWN_POST, appOf(gateOf(options)))).status).toBe(401);
    expect((await (await atGatehouse.open(logout_url)).submit()).url.href).toBe(`${APP}/`);
  });

  test("signing out works during an outage", async () => {
    const { visit } = await signedIn("author", optionsOf());
    proxy.fault = FAULTS["drops the connection"];
    expect((await visit("/auth/logout", OWN_POST)).status).toBe(200);
    expect((await visit("/")).status).toBe(401);
  });
});

test("processes that share a store refresh once between them", async () => {
  const store = createMemoryStore();
  const { visit } = await signedIn("author", { store });
  advanceClock(DUE_SECONDS);
  const answers = await Promise.all([1, 2, 3].map(() => visit("/", {}, appOf(gateOf({ store })))));
  expect([answers.map(({ status }) => status), calls("/token")]).toEqual([[200, 200, 200], 1]);
});

test("a process waits for another's slow refresh, and does not repeat it", async () => {
  const store = createMemoryStore();
  const { visit } = await signedIn("author", { store });
  const [asked, held] = [Promise.withResolvers(), Promise.withResolvers()];
  const slowly = async (url, init) => {
    const answer = await fetch(url, init);
    asked.resolve();
    return held.promise.then(() => answer);
  };
  const [slow, other] = [slowly, undefined].map((fetch) => appOf(gateOf({ store, timeoutSeconds: 0.1, fetch })));
  advanceClock(16 * 60);
  expect((await visit("/", {}, slow)).status).toBe(503);
  await asked.promise;
  advanceClock(10);
  expect((await visit("/", {}, other)).status).toBe(503);
  held.resolve();
  await expect.poll(async () => (await visit("/", {}, other)).status, { timeout: 60_000 }).toBe(200);
  expect(calls("/token")).toBe(1);
});

test("a store that fails is an outage", async () => {
  const { visit } = await signedIn("author", { store: createMemoryStore() });
  const store = { ...createMemoryStore(), get: () => Promise.reject(new Error("away")) };
  expect((await visit("/", {}, appOf(gateOf({ store })))).status).toBe(503);
});

test("a disabled user is signed out at the next refresh", async () => {
  const { visit, cookies } = await signedIn("leaver");
  await commandsOf(server).disableUser("leaver");
  advanceClock(DUE_SECONDS);
  expect([(await visit("/")).status, cookies.size]).toEqual([401, 0]);
});

test.for([
  { sessionSecret: "short" },
  { sessionSecret: undefined },
  { appUrl: "http://app.example" },
  { scope: "email" },
])("the options %o are refused at the start", (options) => expect(() => gateOf(options)).toThrow(TypeError));
