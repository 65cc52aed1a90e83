import { describe, expect, test } from "vitest";
import { CALLBACK, faultOf, newName, useAdminServer } from "../../admin/resources/admin-server.ts";
import { PASSWORD } from "../../support/blog-config.ts";
import { createBrowser } from "../../support/browser.ts";
import { claimsOf, createApp, idClaimsOf, outcomeOf, verdictOf } from "../../support/oauth.ts";

const OFFLINE = "openid offline_access";

const server = useAdminServer({
  settings: { admin: { requests_per_minute: 100_000, require_second_factor: false } },
  amend(config) {
    config.organizations = { acme: { name: "Acme Ltd" }, beta: {} };
    config.groups = {
      staff: { attributes: { plan: "gold" } },
      newsroom: { parents: ["staff"] },
      "beta/ops": { organization: "beta", attributes: { site: "south", suspended: true } },
      "acme/ops": { organization: "acme", attributes: { site: "north" } },
    };
  },
});

async function addApp(keys) {
  const given = { type: "web", first_party: true, apis: ["blog"], redirect_uris: [CALLBACK], ...keys };
  const { id, secret = null } = await server.api.post("/clients", { id: newName("app"), ...given });
  return { id, ...createApp(server, id, { secret }) };
}

async function addUser({ groups = [], ...keys } = {}) {
  const user = await server.addUser(keys);
  for (const group of groups)
    await server.sql("insert into group_members (subject_id, group_name) values ($1, $2)", [user.id, group]);
  return user;
}

const leaveGroups = ({ id }) => server.sql("update group_members set expires_at = now() where subject_id = $1", [id]);

async function attempt(app, { email }, { browser = createBrowser(server), ...params } = {}) {
  return (await browser.open(app.authorize(params).url)).submit({ email, password: PASSWORD });
}

const preview = (app, { id }, more) =>
  server.api.get(`/clients/${app.id}/preview?${new URLSearchParams({ user: id, ...more })}`);

const gatewayStatus = async ({ access_token: token }) =>
  (await fetch(`${server.origin}/auth/gateway/check?api=blog`, { headers: { authorization: `Bearer ${token}` } }))
    .status;

describe("access", () => {
  test("turns an outsider away with a page that offers another account, and audits that with a cap", async () => {
    const app = await addApp({ name: "Photos", access: { groups: ["staff"] } });
    const [outsider, member] = [await addUser(), await addUser({ groups: ["newsroom"] })];
    const browser = createBrowser(server);
    const page = await attempt(app, outsider, { browser, prompt: "select_account" });
    expect(page.status).toBe(403);
    expect(page.text).toContain(`${outsider.email} is not allowed to use Photos`);
    for (let tries = 0; tries < 6; tries += 1)
      expect(outcomeOf(await browser.open(app.authorize({ prompt: "none" }).url))).toBe("access_denied");
    expect((await server.api.get(`/audit-log?action=client.access_denied&target=${outsider.id}`)).items).toHaveLength(
      5,
    );
    expect(outcomeOf(await page.submit())).toBe("access_denied");

    const form = await (await browser.open(app.authorize().url)).follow("another account");
    let next = await form.submit({ email: member.email, password: PASSWORD });
    if (!next.left) next = await next.submit();
    expect(outcomeOf(next)).toBe("code");
  });

  test("comes before consent and enrolment, and a third party learns nothing of it", async () => {
    const access = { roles: ["editor"] };
    const [user, browser] = [await addUser(), createBrowser(server)];
    expect(outcomeOf(await attempt(await addApp({ access, require_second_factor: true }), user))).toBe(403);
    const partner = await addApp({ access, first_party: false });
    expect(outcomeOf(await attempt(partner, user, { browser }))).toBe(403);
    expect(outcomeOf(await browser.open(partner.authorize({ prompt: "none" }).url))).toBe("consent_required");
  });

  test("ends the session, code, device code and tokens of someone who has lost it", async () => {
    const access = { groups: ["staff"] };
    const [app, opaque] = [await addApp({ access }), await addApp({ access, apis: [] })];
    const tv = await addApp({ access, type: "device", redirect_uris: [] });
    const [user, browser] = [await addUser({ groups: ["staff"] }), createBrowser(server)];
    const tokens = await app.signIn({ browser, email: user.email, scope: OFFLINE });
    const plain = await opaque.signIn({ browser });
    const request = app.authorize();
    const withCode = await browser.open(request.url);
    const connect = async () => {
      const { body } = await tv.post("/oauth/device", { scope: "openid" });
      let page = await browser.open(body.verification_uri_complete);
      while (page.status === 200 && page.forms.length > 0) page = await page.submit({ confirm: "yes" });
      const grant = { grant_type: "urn:ietf:params:oauth:grant-type:device_code", device_code: body.device_code };
      return { page, poll: async () => verdictOf(await tv.post("/oauth/token", grant)) };
    };
    const device = await connect();
    expect(await gatewayStatus(tokens)).toBe(200);

    await leaveGroups(user);
    expect(outcomeOf(await browser.open(app.authorize().url))).toBe(403);
    expect(verdictOf(await request.redeem(withCode))).toBe("400 invalid_grant");
    expect(verdictOf(await app.refresh(tokens.refresh_token))).toBe("400 invalid_grant");
    expect(await device.poll()).toBe("400 invalid_grant");
    expect((await connect()).page.status).toBe(403);
    for (const token of [tokens.access_token, plain.access_token]) expect((await app.userinfo(token)).status).toBe(401);
    expect(await app.introspect(tokens.access_token)).toEqual({ active: false });
    expect(await app.introspect(tokens.refresh_token)).toEqual({ active: false });
    expect(await opaque.introspect(plain.access_token)).toEqual({ active: false });
    await expect.poll(() => gatewayStatus(tokens)).toBe(401);
  });

  test("needs a listed name and the condition, fails closed, and makes no exception for a superuser", async () => {
    const user = await addUser({ groups: ["newsroom", "acme/ops"], roles: ["author"], attributes: { level: 3 } });
    const app = await addApp();
    for (const [access, reason] of [
      [{ groups: ["acme/ops"] }, "group"],
      [{ roles: ["editor", "viewer"], when: "subject.attributes.plan == 'gold'" }, "role"],
      [{ roles: ["editor"], when: "true" }, "not_listed"],
      [{ groups: ["staff"], when: "subject.attributes.level > 5.0" }, "condition_false"],
      [{ when: "!('acme/ops' in subject.groups)" }, "condition_false"],
      [{ when: "subject.attributes.missing" }, "condition_failed"],
    ]) {
      await server.api.patch(`/clients/${app.id}`, { access });
      expect((await preview(app, user)).access.reason, JSON.stringify(access)).toBe(reason);
    }
    await server.api.patch(`/clients/${app.id}`, { access: { groups: ["staff"] } });
    expect((await preview(app, { id: "root" })).access.allowed).toBe(false);
  });

  test("counts a role in an organization only where that is selected, in an app that knows organizations", async () => {
    const user = await addUser();
    await server.api.put(`/subjects/${user.id}/roles/editor`, { organization: "acme" });
    const access = { roles: ["editor"] };
    const [aware, unaware] = [await addApp({ access, organizations: true, apis: [] }), await addApp({ access })];
    const browser = createBrowser(server);
    const tokens = await aware.signIn({ browser, email: user.email, organization: "acme", scope: OFFLINE });
    expect((await aware.userinfo(tokens.access_token)).status).toBe(200);
    for (const token of [tokens.access_token, tokens.refresh_token])
      expect((await aware.introspect(token)).active).toBe(true);
    expect(outcomeOf(await browser.open(aware.authorize().url))).toBe(403);
    expect(outcomeOf(await browser.open(unaware.authorize({ organization: "acme" }).url))).toBe(403);

    const hint = "only in Acme Ltd";
    expect((await browser.open(aware.authorize().url)).text).toContain(hint);
    expect((await browser.open(unaware.authorize().url)).text).not.toContain(hint);
    expect((await browser.open(`${server.issuer}/account`)).text).toMatch(
      new RegExp(`${aware.id}\\s+Only in Acme Ltd`),
    );
  });

  test("lets nobody hide a group or its attributes by selecting no organization, or another", async () => {
    const [app, user] = [await addApp({ organizations: true }), await addUser({ groups: ["acme/ops", "beta/ops"] })];
    for (const [when, ...expected] of [
      ["subject.groups.exists(g, g.startsWith('acme/'))", false, true, false],
      ["!has(subject.attributes.suspended)", false, false, false],
      ["subject.attributes.site == 'south'", false, false, true],
      ["!subject.groups.exists(g, g.startsWith('acme/'))", false, false, false],
    ]) {
      await server.api.patch(`/clients/${app.id}`, { access: { when } });
      const previews = [{}, { organization: "acme" }, { organization: "beta" }].map((more) => preview(app, user, more));
      expect(
        (await Promise.all(previews)).map(({ access }) => access.allowed),
        when,
      ).toEqual(expected);
    }
    expect((await preview(app, user)).access.message).toContain("in every organization");
    expect(outcomeOf(await attempt(app, user))).toBe(403);
  });

  test("is previewed with what the user must still do", async () => {
    const app = await addApp({ require_verified_email: true, require_second_factor: true });
    const user = await addUser({ email_verified: false });
    await server.sql("update passwords set must_change = true where user_id = $1", [user.id]);
    expect((await preview(app, user)).access.message).toContain(
      "until they replace their temporary password, verify their email address, and set up a second factor",
    );
    const nameOnly = await server.api.post("/users", { username: newName("kim") });
    expect((await preview(app, nameOnly)).required_steps).toContain("add an email address and verify it");
  });

  test("keeps a role that it names from being deleted", async () => {
    const roles = [await server.addRole(), await server.addRole(), await server.addRole(), await server.addRole()];
    const when = [
      `!('${roles[1]}' in subject.roles)`,
      `subject.roles.all(held, held != '${roles[2]}')`,
      `!['${roles[3]}'].exists(name, name in subject.roles)`,
    ].join(" && ");
    await addApp({ access: { roles: [roles[0]], when } });
    for (const role of roles) expect((await server.api.send("DELETE", `/roles/${role}`)).status).toBe(409);
  });

  test("keeps a group that it names from being deleted, also with its organization", async () => {
    await server.api.post("/organizations", { id: "hobby" });
    await server.api.post("/groups", { name: "hobby/club", organization: "hobby" });
    await addApp({ access: { groups: ["hobby/club"] } });
    for (const path of ["/groups/hobby%2Fclub", "/organizations/hobby"])
      expect((await server.api.send("DELETE", path)).status).toBe(409);
  });

  test("is not met by a role that a token has too few factors for, and closes the admin API", async () => {
    const [weak, strong] = [await server.addRole(), await server.addRole({ require_second_factor: true })];
    const reader = await server.addRole({ permissions: ["gatehouse.roles.read"] });
    const app = await addApp({ apis: ["gatehouse"], access: { roles: [weak, strong] } });
    const user = await addUser({ roles: [weak, reader] });
    const caller = server.callerWithToken(await app.signIn({ email: user.email }));
    await caller.get("/roles");
    await server.api.put(`/subjects/${user.id}/roles/${strong}`);
    await server.api.delete(`/subjects/${user.id}/roles/${weak}`);
    await expect.poll(async () => (await caller.send("GET", "/roles")).status).toBe(401);
  });

  test("decides what the launcher lists", async () => {
    const app = await addApp({ name: "Payroll", first_party: false, access: { groups: ["staff"] } });
    const [user, browser] = [await addUser({ groups: ["newsroom"] }), createBrowser(server)];
    await app.signIn({ browser, email: user.email });
    expect((await browser.open(`${server.issuer}/account`)).text).toContain("Payroll");
    await leaveGroups(user);
    expect((await browser.open(`${server.issuer}/account`)).text).not.toContain("Payroll");
  });
});

describe("claims", () => {
  test("make the shapes that Vault, MinIO, PostgREST and Hasura want, with no restart and with openid alone", async () => {
    const [app, user] = [await addApp(), await addUser({ roles: ["editor"], given_name: "Kim" })];
    const first = await app.signIn({ email: user.email, scope: OFFLINE });
    const inToken = (value) => ({ value, in: ["access_token"] });
    const claims = {
      teams: "subject.groups",
      policy: "'editor' in subject.roles ? 'readwrite' : 'readonly'",
      numbers: "[size(subject.roles), 2u, 1.5, timestamp('2030-01-01T00:00:00Z'), duration('1m'), b'hi', null]",
      nothing: "subject.attributes.?quota",
      role: inToken("subject.roles[0]"),
      "https://hasura.io/jwt/claims": inToken(
        "{'x-hasura-user-id': subject.id, 'x-hasura-allowed-roles': subject.roles}",
      ),
    };
    await server.api.patch(`/clients/${app.id}`, { claims });
    const tokens = (await app.refresh(first.refresh_token)).body;
    for (const said of [idClaimsOf(tokens), (await app.userinfo(tokens.access_token)).body]) {
      expect(said).toMatchObject({
        teams: [],
        policy: "readwrite",
        numbers: [2, 2, 1.5, 1893456000, 60, "aGk=", null],
      });
      expect(Object.keys(said).filter((name) => ["role", "nothing"].includes(name))).toEqual([]);
    }
    const hasura = { "x-hasura-user-id": user.id, "x-hasura-allowed-roles": ["editor", "viewer"] };
    for (const said of [claimsOf(tokens), await app.introspect(tokens.access_token)]) {
      expect(said).toMatchObject({ role: "editor", "https://hasura.io/jwt/claims": hasura });
      expect(said).not.toHaveProperty("policy");
    }
  });

  test("replace standard claims within their scope, and one that fails is left out", async () => {
    const claims = {
      email: "subject.id + '@alias.example'",
      groups: "subject.attributes.missing",
      nickname: "client.id",
      infinite: "1.0 / 0.0",
      huge: "9007199254740993",
    };
    const [app, user, browser] = [await addApp({ claims }), await addUser(), createBrowser(server)];
    const names = (tokens) => Object.keys(idClaimsOf(tokens)).filter((name) => name in claims);
    expect(names(await app.signIn({ browser, email: user.email }))).toEqual([]);
    const tokens = await app.signIn({ browser, scope: "openid email profile groups" });
    expect(names(tokens).sort()).toEqual(["email", "nickname"]);
    expect(idClaimsOf(tokens)).toMatchObject({ email: `${user.id}@alias.example`, email_verified: false });
    const failed = (await preview(app, user)).failed_claims.filter((failure) => failure.in === "id_token");
    expect(failed.map(({ claim }) => claim).sort()).toEqual(["groups", "huge", "infinite"]);
  });

  test("see an organization's groups and attributes only with organizations: true", async () => {
    const user = await addUser({ groups: ["acme/ops"] });
    const claims = { seen: "subject.groups + [subject.attributes.?site.orValue('none')]" };
    const seen = async (organizations) =>
      (await preview(await addApp({ claims, organizations }), user, { organization: "acme" })).id_token.seen;
    expect([await seen(undefined), await seen(true)]).toEqual([["none"], ["acme/ops", "north"]]);
  });

  test("reach a machine's token, which stays within 4 kB", async () => {
    const long = { value: `'${"x".repeat(1500)}'`, in: ["access_token"] };
    const claims = { a: long, b: long, who: { value: "client.type", in: ["access_token"] } };
    const machine = await addApp({ type: "machine", redirect_uris: [], claims });
    const { body } = await machine.clientCredentials();
    expect(body.access_token.length).toBeLessThanOrEqual(4096);
    expect(claimsOf(body)).toMatchObject({ a: expect.any(String), who: "machine" });
    expect((await server.api.get(`/clients/${machine.id}/preview`)).failed_claims).toMatchObject([{ claim: "b" }]);
  });

  test("are previewed as real tokens carry them", async () => {
    const claims = { plan: { value: "subject.attributes.plan", in: ["id_token", "access_token"] }, name: "'K'" };
    const app = await addApp({ claims, access: { groups: ["staff"] } });
    const user = await addUser({ groups: ["newsroom", "acme/ops"], roles: ["author"] });
    const request = { scope: "openid profile email groups posts.create posts.delete", organization: "acme" };
    const tokens = await app.signIn({ email: user.email, ...request });
    const lasting = ({ iss, iat, exp, jti, auth_time, acr, amr, sid, grant_id, at_hash, ...rest }) => rest;
    expect(await preview(app, user, request)).toEqual({
      access: { allowed: true, reason: "group", message: "The user is in the group staff." },
      id_token: lasting(idClaimsOf(tokens)),
      userinfo: (await app.userinfo(tokens.access_token)).body,
      access_token: lasting(claimsOf(tokens)),
      failed_claims: [],
      required_steps: [],
      warnings: [],
    });
  });

  test("are previewed for an opaque token as introspection shows them", async () => {
    const inToken = (value) => ({ value, in: ["access_token"] });
    const app = await addApp({
      apis: [],
      claims: { uid: inToken("subject.id"), bad: inToken("subject.attributes.x") },
    });
    expect(await preview(app, { id: "root" })).toMatchObject({
      access_token: { uid: "root" },
      failed_claims: [{ claim: "bad", in: "access_token" }],
      warnings: [expect.stringMatching(/opaque.*introspection.*JWT/)],
    });
  });

  test("are left out where a standard one turns out to have another type", async () => {
    const user = await addUser({ attributes: { text: "x", nested: { locality: ["x"] } } });
    const app = await addApp({
      claims: { address: "subject.attributes.nested", updated_at: "subject.attributes.text" },
    });
    const previewed = () => preview(app, user, { scope: "openid profile address" });
    expect((await previewed()).failed_claims).toHaveLength(4);
    const claims = { address: "{'locality': 'Leeds'}", updated_at: "timestamp('2030-01-01T00:00:00Z')" };
    await server.api.patch(`/clients/${app.id}`, { claims });
    expect((await previewed()).id_token).toMatchObject({ address: { locality: "Leeds" }, updated_at: 1893456000 });
  });

  test("answer the claims parameter, within allowed_scopes", async () => {
    const app = await addApp({ claims: { nickname: "'K'", website: "'https://k.example'", gender: "'x'" } });
    const [{ email }, browser] = [await addUser(), createBrowser(server)];
    const claims = JSON.stringify({ id_token: { nickname: null }, userinfo: { website: null } });
    const ask = async () => {
      const tokens = await app.signIn({ browser, email, scope: "openid", claims });
      const both = [idClaimsOf(tokens), (await app.userinfo(tokens.access_token)).body];
      return both.map((said) => ["nickname", "website", "gender"].filter((name) => name in said));
    };
    expect(await ask()).toEqual([["nickname"], ["website"]]);
    await server.api.patch(`/clients/${app.id}`, { allowed_scopes: ["openid"] });
    expect(await ask()).toEqual([[], []]);
  });

  test("are owned up to at consent where they tell more than the scopes", async () => {
    const claims = { mail: "subject.email", teams: "subject.groups", fixed: "1" };
    const [app, user] = [await addApp({ first_party: false, apis: [], claims }), await addUser()];
    const [browser, line] = [createBrowser(server), "See other details of your account"];
    const page = await attempt(app, user, { browser, scope: "openid" });
    expect(page.text).toContain(line);
    await page.submit({ decision: "allow" });
    expect((await browser.open(`${server.issuer}/account/apps`)).text).toContain(line);
    const { text } = await browser.open(app.authorize({ scope: "openid email groups" }).url);
    expect(text).toContain("See your roles and groups");
    expect(text).not.toContain(line);
  });

  test("and conditions are warned of where they trust what users edit", async () => {
    const app = await addApp({
      access: { when: "subject.name == 'Boss'" },
      claims: {
        preferred_username: "subject.name",
        email: "subject.given_name + '@corp.example'",
        groups: "[dyn(subject)['na' + 'me']]",
        tel: { value: "subject.phone_number", in: ["access_token"] },
        uid: { value: "subject.username + client.name", in: ["access_token"] },
        nickname: "subject.given_name",
      },
    });
    await server.api.post("/policies", {
      name: "boss",
      effect: "allow",
      permissions: ["posts.delete"],
      when: "subject.name == 'Boss'",
    });
    const { warnings } = await preview(app, { id: "root" });
    const kinds = warnings.map((warning) => /^The (?:claim )?(\w+)/.exec(warning)[1]);
    expect(kinds.sort()).toEqual(["access", "condition", "email", "groups", "preferred_username", "tel"]);
    const form = await createBrowser(server).open(`${server.issuer}/admin/clients/${app.id}`);
    const page = await form.submit({ email: "root@example.com", password: PASSWORD });
    for (const warning of warnings) expect(page.text).toContain(warning);
    await server.api.delete("/policies/boss");
  });

  test("do not show attributes to an administrator who may not read users", async () => {
    const role = await server.addRole({ permissions: ["gatehouse.clients.*"] });
    const limited = await server.callerAs(await server.addMachine(role));
    const [plain, reading] = [await addApp(), await addApp({ claims: { quota: "subject.attributes.quota" } })];
    const change = async ({ id }, body) => (await limited.send("PATCH", `/clients/${id}`, body)).status;
    expect(await change(plain, { claims: { uid: "subject.id" } })).toBe(200);
    expect(await change(plain, { claims: { all: "dyn(subject)['attri' + 'butes']" } })).toBe(403);
    expect(await change(plain, { access: { when: "subject.attributes.salary > 5.0" } })).toBe(403);
    expect(await change(reading, { redirect_uris: ["https://elsewhere.example/"] })).toBe(403);
    expect(await change(await addApp({ apis: ["gatehouse"] }), { access: { groups: ["staff"] } })).toBe(403);
    expect((await limited.send("GET", `/clients/${plain.id}/preview?user=root`)).status).toBe(403);
  });
});

test.for([
  [{ access: {} }, "access"],
  [{ access: { groups: [] } }, "access.groups"],
  [{ access: { groups: ["staf"] } }, "access.groups[0]"],
  [{ access: { roles: ["staff"] } }, "access.roles[0]"],
  [{ access: { when: "resource.id == '1'" } }, "access.when"],
  [{ access: { when: "'gone' in subject.groups" } }, "access.when"],
  [{ access: { groups: ["staff"] }, type: "machine", redirect_uris: [] }, "access"],
  [{ claims: { sub: "'root'" } }, "claims.sub"],
  [{ claims: { Permissions: "['*']" } }, "claims.Permissions"],
  [{ claims: { ["__proto__"]: "1" } }, "claims.__proto__"],
  [{ claims: { quota: "subject.atributes" } }, "claims.quota"],
  [{ claims: { address: "'text'" } }, "claims.address"],
  [{ claims: { address: "{'postal_code': 1}" } }, "claims.address"],
  [{ claims: { updated_at: "'x'" } }, "claims.updated_at"],
  [{ claims: { name: { value: "1" } } }, "claims.name.value"],
  [{ claims: { quota: { value: "1", in: ["cookie"] } } }, "claims.quota"],
])("refuses %j at its place", async ([keys, field]) => {
  const client = { id: newName("app"), type: "web", redirect_uris: [CALLBACK], ...keys };
  expect(faultOf(await server.api.send("POST", "/clients", client))).toBe(`400 ${field}`);
});

test("the console edits access and lifetimes key by key, and previews tokens", async () => {
  const [app, browser] = [await addApp(), createBrowser(server)];
  const open = () => browser.open(`${server.issuer}/admin/clients/${app.id}`);
  await (await open()).submit({ email: "root@example.com", password: PASSWORD });
  const save = async (fields) => (await open()).submit({ redirect_uris: CALLBACK, ...fields }, "clients-update");
  expect((await save({ "access.groups": "staff\nstaf" })).text).toContain("Line 2: There is no group");
  await save({ "access.groups": "staff", "lifetimes.access_token": "5m", claims: '{"uid": "subject.id"}' });
  const saved = await server.api.get(`/clients/${app.id}`);
  expect(saved).toMatchObject({ access: { groups: ["staff"] }, lifetimes: { access_token: 300 } });
  const shown = await browser.open(`${server.issuer}/admin/clients/${app.id}/preview?user=root`);
  expect(shown.text).toMatch(/Refused.*"uid": "root"/);
  await save({});
  expect(await server.api.get(`/clients/${app.id}`)).not.toHaveProperty("access");
});
