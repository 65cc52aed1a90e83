import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { SECTIONS } from "../../../../src/admin/resources/settings/sections.ts";
import { findPassedBound } from "../../../../src/admin/resources/settings/usable-bounds.ts";
import { WEAKENING } from "../../../../src/admin/resources/settings/weakening.ts";
import { SETTING_SCHEMAS } from "../../../../src/platform/settings/setting-keys.ts";
import { ISSUER } from "../../../accounts/account-server.ts";
import { userFlowsOn } from "../../../accounts/user-flows.ts";
import { createApp } from "../../../support/oauth.ts";
import { startSmtp } from "../../../support/smtp.ts";
import { faultOf, useAdminServer } from "../admin-server.ts";

const server = useAdminServer({ settings: { lifetimes: { device_code: "5m" } } });
const patch = (body, caller = server.api) => caller.send("PATCH", "/settings", body);
const callerWith = (...names) =>
  server.callerAs({ id: "operator" }, { scope: names.map((name) => `gatehouse.${name}`).join(" ") });
const lastChanges = async () => (await server.api.get("/audit-log?action=settings.updated")).items[0].details.changes;

const { signIn, enrol } = userFlowsOn(server);
const open = (name) => browser.open(`${ISSUER}/admin/settings/${name}`);
let browser;
beforeAll(async () => {
  ({ browser } = await signIn(await enrol(await server.addUser({ roles: ["gatehouse-admin"] }))));
});

test("every setting says which direction weakens it, and has one place in the console", () => {
  const keys = [...SETTING_SCHEMAS.keys()].filter((key) => !key.startsWith("branding.")).sort();
  expect(Object.keys(WEAKENING).sort()).toEqual(keys);
  expect(SECTIONS.flatMap(({ labels }) => Object.keys(labels)).sort()).toEqual(keys);
});

test("every rate and count has a floor, and the cost of a hash a ceiling", () => {
  const counts = [...SETTING_SCHEMAS.keys()].filter((key) => /_per_|failures|max_clients/.test(key));
  expect(counts).toContain("admin.requests_per_minute");
  expect(counts.filter((key) => !findPassedBound(key, 1000, 1))).toEqual([]);
  expect(findPassedBound("passwords.argon2.memory_mib", 19, 1024)).toBe("above 128");
  expect(findPassedBound("passwords.argon2.passes", 2, 16)).toBe("above 6");
});

describe("a change", () => {
  test("takes effect at once, is audited with both values, and is undone by null", async () => {
    const lifetime = async () => (await createApp(server, "operator").clientCredentials()).body.expires_in;
    const { body } = await patch({ lifetimes: { access_token: 300 } });
    expect(body).toMatchObject({ lifetimes: { access_token: "5m" }, sources: { "lifetimes.access_token": "api" } });
    expect(await lifetime()).toBe(300);
    expect(await lastChanges()).toEqual([{ setting: "lifetimes.access_token", old: "15m", new: "5m", weakens: false }]);
    await server.api.patch("/settings", { lifetimes: { access_token: null } });
    expect(await lifetime()).toBe(900);
  });

  test("that sends back what was read changes nothing", async () => {
    const before = await server.api.get("/settings");
    expect(await server.api.patch("/settings", before)).toEqual(before);
    const caller = await callerWith("settings.read", "settings.update", "branding.read");
    expect(await caller.patch("/settings", before)).toEqual(before);
  });

  test("to the name moves the sender's name too, unless that differs from the one in force", async () => {
    const { body } = await patch({ mail: { from_name: "Gatehouse" }, branding: { name: "Acme" } });
    expect(body.mail.from_name).toBe("Acme");
    await server.api.patch("/settings", { mail: { from_name: "Gatehouse" } });
    expect((await server.api.get("/settings")).mail.from_name).toBe("Gatehouse");
    await server.api.patch("/settings", { mail: { from_name: null }, branding: null });
  });

  test("to the terms link needs the right to put links on the pages", async () => {
    const terms = { registration_form: { terms_url: "https://a.example/terms" } };
    expect((await patch(terms, await callerWith("settings.update"))).body.detail).toContain("branding.customize");
    await (await callerWith("settings.update", "branding.customize")).patch("/settings", terms);
    await server.api.patch("/settings", { registration_form: null });
  });

  test("is refused whole where a value is bad or the config file sets it", async () => {
    const before = await server.api.get("/settings");
    const refusals = [
      [{ lifetimes: { id_token: "2d" } }, "400 lifetimes.id_token"],
      [{ lifetime: {} }, "400 lifetime"],
      [{ client_registration: { apis: ["gatehouse"] } }, "400 client_registration.apis[0]"],
      [{ mail: { smtp: { port: 25 } } }, "400 mail.smtp.host"],
      [{ lifetimes: { device_code: "1m" } }, "409 lifetimes.device_code"],
      [{ lifetimes: null }, "409 lifetimes.device_code"],
    ];
    for (const [body, fault] of refusals)
      expect(faultOf(await patch({ totp: { drift_steps: 0 }, ...body }))).toBe(fault);
    expect(await server.api.get("/settings")).toEqual(before);
  });

  test("to branding, and sight of it, need the branding permissions", async () => {
    const caller = await callerWith("settings.read", "settings.update");
    expect((await caller.get("/settings")).branding).toBeUndefined();
    expect((await patch({ branding: { name: "Example" } }, caller)).status).toBe(403);
    expect((await patch({ branding: { name: "Example" } })).body.branding.name).toBe("Example");
    expect((await patch({ branding: null })).body.branding.name).toBe("Gatehouse");
  });
});

describe("weakening", () => {
  test("needs its own permission, also where it only restores a default", async () => {
    const caller = await callerWith("settings.update");
    await caller.patch("/settings", {
      passwords: { required_classes: ["digit"] },
      limits: { failures_per_account: 3 },
    });
    const weaker = [
      { passwords: { required_classes: null } },
      { limits: { failures_per_account: 4 } },
      { registration: "open" },
    ];
    for (const body of weaker) expect((await patch(body, caller)).body.detail).toContain("gatehouse.settings.weaken");
    await (await callerWith("settings.update", "settings.weaken")).patch("/settings", weaker[0]);
  });

  test("is for a full administrator where it leads to other administrators' rights", async () => {
    const caller = await callerWith("settings.update", "settings.weaken");
    for (const body of [
      { mail: { smtp: { host: "127.0.0.1" } } },
      { mail: { from_address: "bounces@example.com" } },
      { private_destinations: ["intranet.example"] },
      { audit: { retention: "1d" } },
      { lifetimes: { recent_proof: "1d" } },
      { lifetimes: { recent_proof: "1s" } },
      { admin: { require_second_factor: false } },
      { mail: { from_name: "Reset at other.example" } },
      { lifetimes: { sign_in: "59s" } },
      { limits: { forms_per_ip: 1 } },
      { limits: { sign_ins_per_ip: 1 } },
      { limits: { failures_per_account: 1 } },
      { limits: { lockout: "1d" } },
      { api_keys: { requests_per_hour: 1 } },
      { client_registration: { enabled: true } },
    ])
      expect((await patch(body, caller)).status, JSON.stringify(body)).toBe(403);
  });

  test("opens registration only for someone who holds what a new user would", async () => {
    const caller = await callerWith("settings.update", "settings.weaken", "users.create");
    await caller.patch("/settings", { registration: { domains: ["example.com"] } });
    const role = await server.addRole({ default: true, permissions: ["gatehouse.audit.read"] });
    for (const registration of ["open", { domains: ["example.org"] }])
      expect((await patch({ registration }, caller)).body.detail).toContain("gatehouse.audit.read");
    await caller.patch("/settings", { registration: "closed" });
    await server.api.delete(`/roles/${role}`);
  });
});

describe("the console", () => {
  test("saves what was changed, shows what is locked, and does not undo another's change", async () => {
    const page = await open("tokens");
    expect(page.text).toContain("Locked by the config file: Device code");
    const save = (from, changed) => {
      const { lifetimes } = shown;
      const fields = Object.fromEntries(Object.entries(lifetimes).map(([key, value]) => [`lifetimes_${key}`, value]));
      return from.submit({ ...fields, ...changed }, "/settings-tokens");
    };
    const shown = await server.api.get("/settings");
    expect((await save(page, { lifetimes_id_token: "soon" })).html).toMatch(
      /name="lifetimes_id_token"[^>]*aria-invalid/,
    );
    await save(page, { lifetimes_id_token: "30m" });
    expect(await lastChanges()).toEqual([{ setting: "lifetimes.id_token", old: "1h", new: "30m", weakens: false }]);
    expect((await save(page, { lifetimes_access_token: "1m" })).status).toBe(409);
  });
});

describe("mail", () => {
  const login = { username: "mail@er", password: "p@ss/word: of the relay" };
  const sendTest = () => server.api.send("POST", "/settings/test-mail", { to: "probe@example.com" });
  let smtp;
  beforeAll(async () => {
    smtp = await startSmtp({ user: login.username, password: login.password });
    const port = Number(new URL(smtp.url).port);
    await server.api.patch("/settings", { mail: { smtp: { host: "127.0.0.1", port, ...login } } });
  });
  afterAll(() => smtp.stop());

  test("goes to the server that was set, whose password is nowhere to be read", async () => {
    await server.api.post("/invitations", { email: "guest@example.com" });
    await expect.poll(() => smtp.receivedBy("guest@example.com"), { timeout: 5000 }).toHaveLength(1);
    const stored = await server.sql("select value, encode(sealed_value, 'escape') from settings");
    const readable = [stored, await lastChanges(), await server.api.get("/settings")];
    expect(JSON.stringify([readable, await server.api.get("/settings/export")])).not.toContain(login.password);
  });

  test("needs the password again for another destination", async () => {
    for (const changed of [{ host: "localhost" }, { port: 9 }, { security: "none" }, { username: "other" }])
      expect(faultOf(await patch({ mail: { smtp: changed } }))).toBe("400 mail.smtp.password");
  });

  test("is tested with the server's own answer, a limited number of times", async () => {
    expect((await sendTest()).body).toEqual({ accepted: true, answer: expect.stringMatching(/^250 /) });
    smtp.password = "changed";
    expect((await sendTest()).body).toEqual({ accepted: false, answer: expect.stringContaining("535") });
    await server.sql(
      "insert into audit_log (action, actor_type) select 'mail.tested', 'command' from generate_series(1, 8)",
    );
    expect((await sendTest()).status).toBe(429);
  });

  test("loses its password with its host", async () => {
    await server.api.patch("/settings", { mail: { smtp: { host: null } } });
    expect(await server.sql("select from settings where key like 'mail.smtp.%'")).toEqual([]);
  });
});

test("the export needs the right to read all that it holds", async () => {
  const { status, body } = await (await callerWith("settings.read", "apis.read")).send("GET", "/settings/export");
  expect([status, body.detail]).toEqual([403, "The export needs the permission gatehouse.permissions.read."]);
});

// Last, by when the browser's sign-in is old enough.
test("an old sign-in may strengthen a setting, and must be repeated to weaken one", async () => {
  await server.api.patch("/settings", { lifetimes: { recent_proof: "1s" } });
  await expect.poll(async () => (await browser.send(`${ISSUER}/account/email`)).status, { timeout: 5000 }).toBe(303);
  await (await open("server")).submit({ audit_retention: "400d" }, "/settings-server");
  const page = await (await open("registration")).submit({ registration: "open" }, "/settings-registration");
  expect(page.url.pathname).toContain("/sign-in/");
  expect(await server.api.get("/settings")).toMatchObject({ registration: "closed", audit: { retention: "400d" } });
});
