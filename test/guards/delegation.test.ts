import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { NEW_PASSWORD, newAddress } from "../accounts/account-server.ts";
import { CALLBACK, newName } from "../admin/resources/admin-server.ts";
import { sampleProvider } from "../admin/resources/sample-requests.ts";
import { PASSWORD } from "../support/blog-config.ts";
import { createApp } from "../support/oauth.ts";
import { inMinutes, useGuardServer } from "./guard-server.ts";

const { server, flows, addAdministrator } = useGuardServer();

const AUDIT = "gatehouse.audit.read";
const ADMIN_APP = { type: "web", first_party: true, redirect_uris: [CALLBACK], apis: ["gatehouse"] };
const JWKS_URI = "http://127.0.0.1:9/jwks";
const mapTo = (role) => ({ claim: "groups", map: { staff: [role] } });
const fileOf = (user) => ({ file: Buffer.from(JSON.stringify([user])).toString("base64"), file_name: "users.json" });

beforeAll(async () => {
  const { api } = server;
  await server.addRole({ name: "auditor", permissions: [AUDIT] });
  await server.addRole({ name: "plain" });
  await server.addUser({ id: "ordinary", roles: ["plain"] });
  await server.addUser({ id: "lasting", roles: ["auditor"] });
  await server.addUser({ id: "dormant", roles: ["auditor"] });
  await api.post("/users/dormant/disable");
  await api.post("/invitations", { email: "invited@example.com", roles: ["auditor"] });
  await api.post("/clients", { id: "bot", type: "machine", apis: ["gatehouse"] });
  await api.put("/subjects/bot/roles/auditor");
  await api.post("/clients", { id: "portal", ...ADMIN_APP });
  await api.post("/clients", { id: "app", ...ADMIN_APP, apis: ["blog"] });
});

describe("an administrator for one hour", () => {
  let api;
  beforeAll(async () => {
    const user = await server.addUser({ id: "temporary" });
    await server.api.put("/subjects/temporary/roles/gatehouse-admin", { expires_at: inMinutes(60) });
    api = server.callerWithToken(await createApp(server, "admin-app").signIn(user));
  });

  async function expectRefused(request, body) {
    const { status, body: problem } = await api.send(...request.split(" "), body);
    expect([status, problem?.detail], request).toEqual([403, expect.stringContaining("you hold that only until")]);
  }

  test.each([
    ["PUT /subjects/temporary/roles/gatehouse-admin"],
    ["PUT /subjects/temporary/roles/gatehouse-admin", { expires_at: inMinutes(120) }],
    ["PUT /subjects/temporary/permissions/gatehouse.*"],
    ["PUT /subjects/ordinary/roles/auditor"],
    ["POST /users", { email: "puppet@example.com", roles: ["auditor"] }],
    ["POST /invitations", { email: "puppet@example.com", roles: ["auditor"] }],
    ["POST /invitations", { email: "invited@example.com" }],
    ["POST /user-imports", fileOf({ email: "puppet@example.com", roles: ["auditor"] })],
    [`PUT /roles/plain/permissions/${AUDIT}`],
    ["PATCH /roles/plain", { inherits: ["gatehouse-admin"] }],
    ["PATCH /roles/auditor", { default: true }],
    ["POST /roles", { name: "everyone", default: true, permissions: [AUDIT] }],
    ["POST /policies", { name: "mine", effect: "allow", permissions: [AUDIT], when: "subject.id == 'temporary'" }],
    ["POST /providers", { ...sampleProvider("mine"), roles: mapTo("auditor") }],
    ["POST /providers", { ...sampleProvider("mine"), trust_email: true }],
    ["PATCH /users/lasting", { password: NEW_PASSWORD }],
    ["PATCH /users/lasting", { email: "mine@example.com" }],
    ["POST /users/lasting/reset-factors"],
    ["POST /users/dormant/enable"],
    ["POST /api-keys", { owner: "lasting", name: "Mine", permissions: [AUDIT], expires_at: inMinutes(30) }],
    ["POST /clients/bot/rotate-secret"],
    ["PATCH /clients/bot", { jwks_uri: JWKS_URI }],
    ["POST /clients", { id: "mine", ...ADMIN_APP }],
    ["PATCH /clients/portal", { redirect_uris: ["http://127.0.0.1:9/mine"] }],
    ["PATCH /clients/app", { apis: ["gatehouse"] }],
  ])("makes nothing that lasts longer by %s %j", (request, body) => expectRefused(request, body));

  test("cannot lift a denial, or meet a condition, for longer", async () => {
    const barred = await server.addRole();
    const heir = await server.addRole({ inherits: [barred] });
    const { id } = await server.addUser({ roles: ["auditor", heir] });
    await server.api.post("/policies", { name: "bar", effect: "deny", roles: [barred], permissions: [AUDIT] });
    const when = "subject.attributes.level == 9";
    await server.api.post("/policies", {
      name: "level",
      effect: "allow",
      roles: ["plain"],
      permissions: [AUDIT],
      when,
    });
    onTestFinished(() => Promise.all(["bar", "level"].map((name) => server.api.delete(`/policies/${name}`))));
    await expectRefused(`DELETE /subjects/${id}/roles/${heir}`);
    await expectRefused(`PATCH /roles/${heir}`, { inherits: [] });
    await expectRefused(`DELETE /roles/${heir}`);
    await expectRefused("DELETE /policies/bar");
    await expectRefused("PATCH /users/ordinary", { attributes: { level: 9 } });
  });

  test("passes on what they hold within their hour, looks after users and apps, and can throw anyone out", async () => {
    const { id } = await api.post("/users", { email: newAddress(), password: PASSWORD, roles: ["editor"] });
    const role = (await api.post("/roles", { name: newName("role"), permissions: [AUDIT] })).name;
    await api.put(`/subjects/${id}/roles/${role}`, { expires_at: inMinutes(30) });
    await api.patch(`/users/${id}`, { password: NEW_PASSWORD });
    await api.post("/clients/app/rotate-secret");
    const other = await server.addUser({ roles: ["auditor"] });
    await api.put(`/subjects/${other.id}/roles/editor`);
    await api.post(`/users/${other.id}/disable`);
    await api.delete(`/subjects/${other.id}/roles/auditor`);
  });
});

describe("one permission does not do what needs another", () => {
  beforeAll(() => server.api.post("/apis", { name: "notes", audience: "urn:notes", permissions: ["notes.view"] }));

  test.for([
    [
      "apis.create",
      "POST /apis",
      { name: "new", audience: "urn:new", permissions: ["new.view"] },
      "permissions.create",
    ],
    ["apis.delete", "DELETE /apis/notes", undefined, "permissions.delete"],
    ["providers.create", "POST /providers", { ...sampleProvider("new"), roles: mapTo("editor") }, "assignments.create"],
    ["assignments.create", "PUT /subjects/ordinary/roles/plain", { expires_at: inMinutes(600) }, "assignments.delete"],
    ["clients.update", "PATCH /clients/app", { jwks_uri: JWKS_URI }, "clients.rotate_secret"],
  ])("%s by %s", async ([held, request, body, needed]) => {
    const send = async (...permissions) => (await addAdministrator(permissions)).api.send(...request.split(" "), body);
    expect(await send(held)).toMatchObject({ status: 403, body: { detail: expect.stringContaining(needed) } });
    expect((await send(held, needed)).status).toBeLessThan(300);
  });

  test("providers.update and providers.delete do not cut an administrator's link", async () => {
    const { api } = await addAdministrator(["providers.update", "providers.delete"]);
    const { id, issuer } = await server.api.post("/providers", sampleProvider("partner"));
    const linkTo = (user) => server.sql("insert into identities values ($1, $2, $3, $3)", [id, issuer, user]);
    await linkTo("ordinary");
    await api.patch("/providers/partner", { name: "Partner" });
    await linkTo("lasting");
    for (const [method, body] of [["PATCH", { issuer: "http://127.0.0.1:9/x", client_secret: "mine" }], ["DELETE"]])
      expect((await api.send(method, "/providers/partner", body)).status, method).toBe(403);
  });
});

describe("what an administrator presents leads to no more", () => {
  test("an API key does not change how its owner signs in", async () => {
    const { id } = await addAdministrator(["users.*"]);
    const { key } = await server.api.post("/api-keys", { owner: id, name: "Script", permissions: ["gatehouse.*"] });
    const api = server.callerWith({ "x-api-key": key });
    for (const body of [{ password: NEW_PASSWORD }, { email: newAddress() }])
      expect((await api.send("PATCH", `/users/${id}`, body)).status).toBe(403);
    expect((await api.send("POST", `/users/${id}/reset-factors`)).status).toBe(403);
    await api.patch("/users/ordinary", { password: PASSWORD });
  });

  test("a token makes no key for its own subject that has more than its client's allowed_scopes", async () => {
    const limited = { allowed_scopes: ["gatehouse.api_keys.*", "posts.view"], apis: ["gatehouse", "blog"] };
    const app = await server.api.post("/clients", { id: "key-maker", ...ADMIN_APP, ...limited });
    const user = await addAdministrator(["api_keys.create", "api_keys.rotate"]);
    await server.api.put(`/subjects/${user.id}/roles/editor`);
    const api = server.callerWithToken(await createApp(server, app.id, app).signIn(user));
    const keyFor = (...permissions) => ({ owner: user.id, name: "Script", permissions });
    for (const pattern of ["*", "posts.*", "posts.delete"])
      expect((await api.send("POST", "/api-keys", keyFor(pattern))).status, pattern).toBe(403);
    const wide = await user.api.post("/api-keys", keyFor("*"));
    expect((await api.send("POST", `/api-keys/${wide.id}/rotate`)).status).toBe(403);
    await api.post("/api-keys", keyFor("posts.view"));
  });

  test("a token does not set its own user's password without the present one", async () => {
    const { id, api } = await addAdministrator(["users.*"]);
    expect((await api.send("PATCH", `/users/${id}`, { password: NEW_PASSWORD })).status).toBe(403);
  });

  test("a token or key that took only the password stops administering once its user has a second factor", async () => {
    const user = await addAdministrator(["users.read", "api_keys.create"]);
    const { key } = await user.api.post("/api-keys", { owner: user.id, name: "Early", permissions: ["gatehouse.*"] });
    const callers = [user.api, server.callerWith({ "x-api-key": key })];
    const statuses = () => Promise.all(callers.map(async (api) => (await api.send("GET", "/users")).status));
    expect(await statuses()).toEqual([200, 200]);
    await flows.enrol(user);
    expect(await statuses()).toEqual([401, 401]);
    await server.callerWithToken((await flows.signIn(user, { client: "admin-app" })).tokens).get("/users");
  });

  test("a token from an old sign-in changes no credential and nobody's standing, and is told to sign in", async () => {
    const user = await server.addUser({ roles: ["gatehouse-admin"] });
    const { tokens } = await flows.signIn(user, { client: "admin-app" });
    const age = "update tokens set payload = payload || jsonb_build_object('authTime', $2::int) where user_id = $1";
    await server.sql(age, [user.id, Math.floor(Date.now() / 1000) - 3600]);
    const api = server.callerWithToken((await createApp(server, "admin-app").refresh(tokens.refresh_token)).body);
    for (const [request, body] of [
      ["POST /api-keys", { owner: user.id, name: "Forever", permissions: ["gatehouse.*"] }],
      [`PATCH /users/${user.id}`, { email: newAddress() }],
      ["PATCH /users/ordinary", { password: NEW_PASSWORD }],
      ["POST /users/ordinary/reset-factors"],
      ["PUT /subjects/ordinary/roles/auditor"],
      ["POST /users", { email: newAddress(), password: PASSWORD }],
      ["POST /clients/portal/rotate-secret"],
      ["POST /providers", sampleProvider("late")],
    ]) {
      const { status, headers } = await api.send(...request.split(" "), body);
      const challenge = expect.stringContaining('error="insufficient_user_authentication", max_age="900"');
      expect([status, headers.get("www-authenticate")], request).toEqual([401, challenge]);
    }
    await api.patch("/users/ordinary", { name: "Test User" });
    await api.put("/subjects/ordinary/roles/editor");
  });
});
