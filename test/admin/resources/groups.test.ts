import { describe, expect, test } from "vitest";
import { ISSUER } from "../../accounts/account-server.ts";
import { ACCOUNT } from "../../accounts/user-flows.ts";
import { newPerson } from "../../credentials/federation/federation-server.ts";
import { inMinutes, useGuardServer } from "../../guards/guard-server.ts";
import { claimsOf, createApp, idClaimsOf } from "../../support/oauth.ts";
import { faultOf, newName } from "./admin-server.ts";
import { sampleProvider } from "./sample-requests.ts";

const AUDIT = "gatehouse.audit.read";
const MAP = {
  claim: "groups",
  map: {
    news: ["newsroom"],
    desk: ["acme/eng", "listed"],
    temps: ["temps"],
    owners: ["owners"],
    guests: ["guests"],
    viewers: ["viewers"],
    capped: ["capped"],
  },
};

const { server, flows, addAdministrator, resetByMail, link, rolesOf } = useGuardServer({
  amend(config) {
    config.organizations = { acme: {} };
    config.roles.auditor = { permissions: [AUDIT] };
    config.roles.guarded = { require_second_factor: true };
    config.groups = {
      staff: { roles: ["author"], attributes: { floor: 1, desk: "any" } },
      newsroom: { parents: ["staff"], attributes: { desk: "news" } },
      eng: { organization: "acme", roles: ["editor"] },
      auditors: { roles: ["auditor"] },
      owners: { roles: ["gatehouse-admin"] },
      listed: { members: ["root@example.com"] },
      temps: {},
      guests: {},
      viewers: {},
      capped: { attributes: { quota: 10 } },
    };
    config.clients.intranet = { ...config.clients.web, access: { when: "!('guests' in subject.groups)" } };
    config.clients.intranet.claims = {
      level: "'viewers' in subject.groups ? 1 : 2",
      teams: "subject.groups",
      quota: "subject.attributes.?quota",
    };
    Object.assign(config.policies, {
      temps: { effect: "deny", permissions: ["orders.view"], when: "'temps' in subject.groups" },
      desk: { effect: "allow", permissions: ["orders.refund"], when: "subject.attributes.desk == 'news'" },
    });
    for (const provider of Object.values(config.providers)) provider.groups = MAP;
  },
});

const pathOf = (group, more = "") => `/groups/${encodeURIComponent(group)}${more}`;
const addGroup = async (keys) => (await server.api.post("/groups", { name: newName("group"), ...keys })).name;
const join = (group, { id }, body) => server.api.put(pathOf(group, `/members/${id}`), body);
const groupsOf = async ({ id }) => (await server.api.get(`/subjects/${id}/access`)).groups;
const idsAt = async (path) => (await server.api.get(path)).items.map(({ id }) => id);
const signIn = (user, params) => createApp(server).signIn({ ...user, scope: "openid groups", ...params });
const credentialsOf = ({ email, password }) => ({ email, password });

describe("a member of a group", () => {
  test("is in its parents and holds their roles, in tokens, decisions, searches and lists", async () => {
    const user = await server.addUser({ groups: ["newsroom"] });
    const tokens = await signIn(credentialsOf(user));
    expect(idClaimsOf(tokens).groups).toEqual(["author", "newsroom", "staff", "viewer"]);
    expect(claimsOf(tokens).permissions).toContain("posts.create");
    expect(await idsAt("/roles/author/holders")).toContain(user.id);
    expect(await idsAt("/groups/staff/members")).not.toContain(user.id);
    expect(await idsAt("/groups/staff/members?subgroups=include")).toContain(user.id);
    expect((await server.api.get(`/users/${user.id}/groups`)).items).toMatchObject([
      { name: "newsroom", through: null },
      { name: "staff", through: "newsroom" },
    ]);
    const { permissions } = await server.api.get(`/subjects/${user.id}/access`);
    expect(permissions.find(({ name }) => name === "posts.create").reason.group).toBe("staff");
    const found = await fetch(`${server.origin}/auth/access/v1/search/subject`, {
      method: "POST",
      headers: { authorization: `Bearer ${server.token.access_token}`, "content-type": "application/json" },
      body: JSON.stringify({
        subject: { type: "user" },
        action: { name: "create" },
        resource: { type: "posts", id: "1" },
      }),
    });
    expect((await found.json()).results).toContainEqual({ type: "user", id: user.id });
  });

  test("has the nearest group's attributes under their own", async () => {
    const deskOf = async (keys) =>
      server.allows(await server.addUser({ password: undefined, ...keys }), "orders.refund");
    expect(await deskOf({ groups: ["staff", "newsroom"] })).toBe(true);
    expect(await deskOf({ groups: ["staff"] })).toBe(false);
    expect(await deskOf({ groups: ["newsroom"], attributes: { desk: "sport" } })).toBe(false);
  });

  test("follows a change to the group, and loses it all when the membership expires", async () => {
    const [user, group] = [await server.addUser(), await addGroup()];
    await join(group, user, { expires_at: inMinutes(5) });
    expect(await server.allows(user, "posts.delete")).toBe(false);
    await server.api.patch(pathOf(group), { roles: ["editor"] });
    await expect.poll(() => server.allows(user, "posts.delete")).toBe(true);
    await server.sql("update group_members set expires_at = now() where subject_id = $1", [user.id]);
    await expect.poll(() => server.allows(user, "posts.delete")).toBe(false);
    await server.api.delete(pathOf(group));
    expect(await server.auditOf(group)).toEqual(["group.created", "group.updated", "group.deleted"]);
  });

  test("of an organization holds its roles only there, until removed from the organization", async () => {
    const user = await server.addUser({ groups: ["acme/eng"] });
    expect(await server.allows(user, "posts.delete")).toBe(false);
    expect(await server.allows(user, "posts.delete", { organization: "acme" })).toBe(true);
    expect(await idsAt("/organizations/acme/members")).toContain(user.id);
    await server.api.delete(`/organizations/acme/members/${user.id}`);
    expect(await idsAt(pathOf("acme/eng", "/members"))).toEqual([]);
  });

  test("does not carry, with one factor, a group that gives a role which requires two", async () => {
    const user = await server.addUser({ groups: ["temps"] });
    const { browser } = await flows.signIn(user);
    const page = await (await browser.open(`${ACCOUNT}/new-key`)).submit({ name: "Script", permissions: "*" });
    const key = /gatehouse_key_[\w-]+/.exec(page.text)[0];
    const guarded = await addGroup({ roles: ["guarded"] });
    await join(await addGroup({ parents: [guarded, "staff"], roles: ["editor"] }), user);
    expect((await createApp(server, "indexer").introspect(key)).permissions).toEqual(["posts.view"]);
  });

  test("is told where a role or a parent comes from, when it cannot be removed by itself", async () => {
    const user = await server.addUser({ groups: ["newsroom"] });
    const refusalAt = async (path) => (await server.api.send("DELETE", path)).body.detail;
    expect(await refusalAt(`/subjects/${user.id}/roles/author`)).toContain("through the group staff");
    expect(await refusalAt(`/groups/staff/members/${user.id}`)).toContain("through its subgroup newsroom");
    expect(await refusalAt("/groups/listed/members/root")).toContain("config file");
  });
});

describe("bad input", () => {
  test.each([
    ["POST /groups", { name: "staff" }, "409 name"],
    ["POST /groups", { name: "editor" }, "409 name"],
    ["POST /roles", { name: "acme/eng" }, "409 name"],
    ["POST /groups", { name: "a/b/c" }, "400 name"],
    ["POST /groups", { name: "nowhere/new" }, "400 organization"],
    ["POST /groups", { name: "other/new", organization: "acme" }, "400 organization"],
    ["POST /groups", { name: "new", parents: ["stuff"], roles: ["editr"] }, "400 roles[0] parents[0]"],
    ["POST /groups", { name: "new", parents: ["acme/eng"] }, "400 parents[0]"],
    ["POST /groups", { name: "acme/new", parents: ["staff"] }, "400 parents[0]"],
    ["PATCH /groups/staff", { roles: [] }, "409"],
    ["PUT /groups/staff/members/operator", undefined, "400 subject"],
    ["PUT /groups/new/members/root", undefined, "404"],
    ["POST /users", { email: "new@example.com", groups: ["new"] }, "400 groups[0]"],
    [
      "POST /policies",
      { name: "new", effect: "deny", permissions: ["*"], when: "'new' in subject.groups" },
      "400 when",
    ],
    ["POST /providers", { ...sampleProvider("new"), groups: { claim: "g", map: { a: ["new"] } } }, "400 groups"],
  ])("%s %j is refused", async (request, body, fault) => {
    expect(faultOf(await server.api.send(...request.split(" "), body))).toBe(fault);
  });

  test("a cycle is shown, and changes nothing", async () => {
    const top = await addGroup();
    const below = await addGroup({ parents: [top] });
    const { body } = await server.api.send("PATCH", pathOf(top), { parents: [below] });
    expect(body.detail).toContain(`${top} > ${below} > ${top}`);
    expect((await server.api.get(pathOf(top))).parents).toEqual([]);
  });

  test("of a group and a role that race for a name, one gets it", async () => {
    const answers = await Promise.all(
      ["/groups", "/roles"].map((path) => server.api.send("POST", path, { name: "raced" })),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 409]);
  });

  test("what another thing names is not deleted", async () => {
    const role = await server.addRole();
    await server.api.post("/organizations", { id: "firm" });
    await addGroup({ name: "top", organization: "firm", roles: [role] });
    await addGroup({ name: "firm/sub", parents: ["top"] });
    await server.api.post("/policies", {
      name: "firm",
      effect: "deny",
      permissions: ["*"],
      when: "'firm/sub' in subject.groups",
    });
    for (const path of [`/roles/${role}`, pathOf("firm/top"), pathOf("firm/sub"), "/organizations/firm"])
      expect((await server.api.send("DELETE", path)).status, path).toBe(409);
    for (const path of ["/policies/firm", "/organizations/firm", `/roles/${role}`]) await server.api.delete(path);
  });
});

describe("a limited administrator", () => {
  const statusOf = async ({ api }, request, body) => (await api.send(...request.split(" "), body)).status;

  test("gives no more through a group than they hold", async () => {
    const desk = await addAdministrator(["groups.*", "assignments.*", "users.create", "providers.create"]);
    const [own, ofRoot] = [await addGroup(), await addGroup()];
    await join(ofRoot, { id: "root" });
    await desk.api.put(pathOf(own, `/members/${desk.id}`));
    await desk.api.patch(pathOf(own), { roles: ["editor"] });
    for (const [request, body] of [
      [`PUT /groups/auditors/members/${desk.id}`],
      [`PATCH /groups/${own}`, { roles: ["auditor"] }],
      [`PATCH /groups/${own}`, { parents: ["auditors"] }],
      [`PATCH /groups/${own}`, { attributes: { desk: "news" } }],
      [`PATCH /groups/${ofRoot}`, { roles: ["guarded"] }],
      [`DELETE /groups/${ofRoot}`],
      [`DELETE /groups/${ofRoot}/members/root`],
      ["POST /users", { email: "puppet@example.com", groups: ["auditors"] }],
      ["POST /providers", { ...sampleProvider("mine"), groups: MAP }],
    ])
      expect(await statusOf(desk, request, body), `${request} ${JSON.stringify(body)}`).toBe(403);
  });

  test("needs the permissions for assignments to change what a group gives", async () => {
    const [keeper, group] = [await addAdministrator(["groups.*"]), await addGroup({ roles: ["author"] })];
    await join(group, keeper);
    await keeper.api.patch(pathOf(group), { description: "Writers" });
    for (const body of [{ roles: ["author", "editor"] }, { roles: [] }, { parents: ["staff"] }])
      expect(await statusOf(keeper, `PATCH /groups/${group}`, body)).toBe(403);
    expect(await statusOf(keeper, `DELETE /groups/${group}`)).toBe(403);
  });

  test("who is in the administrators' group for an hour cannot make that last", async () => {
    const [user, group] = [await server.addUser(), await addGroup()];
    await join("owners", user, { expires_at: inMinutes(60) });
    const api = server.callerWithToken(await createApp(server, "admin-app").signIn(credentialsOf(user)));
    expect(await statusOf({ api }, `PUT /groups/owners/members/${user.id}`)).toBe(403);
    expect(await statusOf({ api }, `PUT /subjects/${user.id}/roles/auditor`)).toBe(403);
    expect(await statusOf({ api }, `PATCH /groups/${group}`, { parents: ["owners"] })).toBe(403);
    await api.put(`/groups/auditors/members/${user.id}`, { expires_at: inMinutes(30) });
  });

  test.each([
    ["!('temps' in subject.groups)", { parents: ["temps"] }],
    ["!has(subject.attributes.cleared)", { attributes: { cleared: true } }],
    ["!has(subject.attributes.floor)", { parents: ["staff"] }],
  ])("cannot get round a policy that denies when %s", async (condition, patch) => {
    const [desk, group] = [
      await addAdministrator(["groups.*", "assignments.*", "users.update", "audit.read"]),
      await addGroup(),
    ];
    const [name, when] = [newName("policy"), `subject.id == '${desk.id}' && ${condition}`];
    await server.api.post("/policies", { name, effect: "deny", permissions: [AUDIT], when });
    expect(await statusOf(desk, `PATCH /groups/${group}`, patch)).toBe(403);
    await server.api.delete(`/policies/${name}`);
  });
});

test("the last administrator may be one through a group, and then stays one", async () => {
  const group = await addGroup({ roles: ["gatehouse-admin"] });
  await join(group, { id: "root" });
  await server.api.delete("/subjects/root/roles/gatehouse-admin");
  for (const request of [
    ["DELETE", pathOf(group, "/members/root")],
    ["PATCH", pathOf(group), { roles: [] }],
    ["DELETE", pathOf(group)],
  ])
    expect((await server.api.send(...request)).body.detail).toContain("without an administrator");
  await server.api.put("/subjects/root/roles/gatehouse-admin");
});

describe("a provider's claim", () => {
  test("fills groups at each sign-in, and leaves alone those that an administrator gave", async () => {
    const person = newPerson({ groups: ["news", "temps"] });
    const user = await flows.signInThrough("staff", person);
    expect(await groupsOf(user)).toEqual(["newsroom", "staff", "temps"]);
    await join("temps", user);
    await flows.signInThrough("staff", { ...person, groups: [] });
    expect(await groupsOf(user)).toEqual(["temps"]);
  });

  test.each([
    ["desk", []],
    ["temps", ["temps"]],
    ["guests", ["guests"]],
    ["viewers", ["viewers"]],
    ["capped", ["capped"]],
  ])("of %s leaves %j once the user has asked to disconnect the provider", async (claim, left) => {
    const user = await server.addUser();
    const { browser } = await flows.signIn(user);
    const page = await browser.open(`${ACCOUNT}/security`);
    const { fields } = page.forms.find(({ action }) => action.pathname.endsWith("/providers/link"));
    await link(browser, "open", newPerson({ groups: [claim] }));
    expect(await groupsOf(user)).not.toEqual([]);
    const body = new URLSearchParams({ ...fields, provider: "open" });
    await browser.open(`${ACCOUNT}/providers/unlink`, { method: "POST", body });
    expect(await groupsOf(user)).toEqual(left);
  });

  test("does not make an administrator of whoever takes the account over, nor lift a denial", async () => {
    const email = newPerson().email;
    const stranger = await flows.signInThrough("open", newPerson({ email, groups: ["temps", "owners"] }));
    await join("auditors", stranger);
    await resetByMail(email);
    expect([await groupsOf(stranger), await rolesOf(stranger)]).toEqual([["temps"], ["viewer"]]);
  });
});

test("the console adds a member on a group's page, and removes them on the user's", async () => {
  const { browser } = await flows.signIn(await flows.enrol(await server.addUser({ groups: ["owners"] })));
  const user = await server.addUser();
  const form = await (await browser.open(`${ISSUER}/admin${pathOf("acme/eng")}`)).follow("Add member");
  expect((await form.submit({ subject: user.email }, "/group-member-add")).text).toContain(user.email);
  const question = await (await browser.open(`${ISSUER}/admin/users/${user.id}?tab=groups`)).submit(
    {},
    "/user-group-remove",
  );
  expect((await question.submit({}, "/user-group-remove")).text).toContain("This user is in no group.");
});
