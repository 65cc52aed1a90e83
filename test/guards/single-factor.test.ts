import { expect, test } from "vitest";
import { createResourceServer } from "#sdk/index";
import { newsroomConfig } from "../access/newsroom.ts";
import { offeredSecretOf } from "../accounts/user-flows.ts";
import { callerOf } from "../sdk/rig.ts";
import { BLOG, CLIENT_SECRET } from "../support/blog-config.ts";
import { commandsOf } from "../support/commands.ts";
import { bearer, createAsker, EVALUATE, SOON } from "../support/decisions.ts";
import { shareServer } from "../support/file-server.ts";
import { claimsOf, createApp, credentialsOf, signedInBrowser } from "../support/oauth.ts";
import { createOperator, gatewayStatus, statusAt } from "../support/operator.ts";
import { totpCode } from "../support/totp.ts";

const config = newsroomConfig({
  keyed: ["author"],
  hoarder: ["author", "hoarder"],
  member: ["author"],
  muted: ["author"],
  writer: ["author"],
  helper: ["desk"],
  lister: ["author"],
  plain: ["author"],
});
config.apis.blog.permissions.push("posts.pin", "posts.feature");
config.apis.blog.permissions.push(...Array.from({ length: 200 }, (_, n) => `archive.section-number-${n}`));
Object.assign(config.roles, {
  hoarder: { permissions: ["archive.*"] },
  desk: { permissions: ["gatehouse.roles.read"] },
  guarded: { require_second_factor: true, permissions: ["posts.update", "gatehouse.audit.read", EVALUATE] },
  chief: { inherits: ["guarded"], permissions: ["posts.delete"] },
  watched: { require_second_factor: true },
});
Object.assign(config.policies, {
  pins: { effect: "allow", roles: ["guarded"], permissions: ["posts.pin"] },
  features: { effect: "allow", permissions: ["posts.feature"], when: '"guarded" in subject.roles' },
  mute: { effect: "deny", roles: ["watched"], permissions: ["posts.create"] },
});
config.clients.operator = { type: "machine", secret: CLIENT_SECRET, apis: ["gatehouse"], roles: ["gatehouse-admin"] };
config.clients.service = { ...config.clients.asker, apis: ["blog", "gatehouse"] };
const server = shareServer({ config });

const introspect = (token) => createApp(server, "indexer").introspect(token);
const operate = async (...request) => (await createOperator(server))(server, ...request);

async function assign(id, role) {
  expect((await operate("PUT", `/subjects/${id}/roles/${role}`)).status).toBeLessThan(300);
}

const secretOn = (page) => /gatehouse_key_[\w-]+/.exec(page.text)[0];

/** Made on the account pages, after a password alone. */
async function keyOf(id, permissions, more = {}) {
  const browser = await signedInBrowser(server, id);
  const page = await (await browser.open("/account/new-key")).submit({ name: "Script", permissions, ...more });
  return secretOn(page);
}

function sdkCaller(token) {
  const client = { id: "service", secret: CLIENT_SECRET };
  const api = createResourceServer({ issuer: server.issuer, internalUrl: server.origin, audience: BLOG, client });
  return callerOf(api, bearer(token));
}

async function expectOnlyOwnPosts(token, id) {
  const caller = await sdkCaller(token);
  const ask = (permission, owner) => caller.can(permission, { properties: { owner } });
  const answers = [ask("posts.update", id), ask("posts.update", "another"), ask("posts.feature", id)];
  expect(await Promise.all(answers)).toEqual([true, false, false]);
}

test("a key that a password made gets nothing through a role that demands a second factor", async () => {
  const key = await keyOf("keyed", "posts.*");
  const { key: operators } = (
    await operate("POST", "/api-keys", { owner: "keyed", name: "Given", permissions: ["posts.*"] })
  ).body;
  await assign("keyed", "chief");
  const answer = await introspect(key);
  expect(answer).toMatchObject({ permissions: ["posts.create", "posts.view"], second_factor: false });
  expect(answer.conditional_permissions).toBeUndefined();
  expect(answer.single_factor_permissions).toContain("posts.update");
  expect(await statusAt(server, "/gateway/check?api=blog&permission=posts.pin", bearer(key))).toBe(403);
  expect(await gatewayStatus(server, key)).toBe(200);
  await expectOnlyOwnPosts(key, "keyed");
  expect((await introspect(operators)).permissions).toEqual(expect.arrayContaining(["posts.update", "posts.pin"]));
});

test("nor at the admin API and the decision API", async () => {
  const key = await keyOf("helper", "gatehouse.*");
  await assign("helper", "guarded");
  const statuses = ["/roles", "/audit-log"].map((path) => statusAt(server, `/api/v1${path}`, bearer(key)));
  expect(await Promise.all([...statuses, createAsker(server, bearer(key)).status()])).toEqual([200, 403, 403]);
});

test("nor does a token whose permissions overflowed, which is not told of the role either", async () => {
  const web = createApp(server);
  const tokens = await web.signIn({ ...credentialsOf("hoarder"), scope: "openid roles" });
  const token = tokens.access_token;
  expect(claimsOf(tokens).permissions_overflow).toBe(true);
  await assign("hoarder", "chief");
  const { roles, permissions } = await introspect(token);
  expect([roles, permissions.filter((name) => name.startsWith("posts."))]).toEqual([
    ["author", "hoarder", "viewer"],
    ["posts.create", "posts.view"],
  ]);
  expect((await web.userinfo(token)).body.roles).toEqual(roles);
  expect(await statusAt(server, "/gateway/check?api=blog&permission=posts.update", bearer(token))).toBe(403);
  expect(await gatewayStatus(server, token)).toBe(200);
  await expectOnlyOwnPosts(token, "hoarder");
});

test("a conditional permission in a token is not judged by such a role", async () => {
  const { access_token: token } = await createApp(server).signIn(credentialsOf("writer"));
  await assign("writer", "guarded");
  await expectOnlyOwnPosts(token, "writer");
  expect(await createAsker(server).may("writer", "posts.update", { properties: { owner: "another" } })).toBe(true);
});

test("such a role in an organization gives neither permissions nor membership", async () => {
  await operate("PUT", "/organizations/acme/members/member");
  const key = await keyOf("member", "posts.*", { organization: "acme" });
  await server.sql(
    "insert into role_assignments (subject_id, role, organization_id) values ('member', 'chief', 'acme')",
  );
  expect((await introspect(key)).permissions).toEqual(["posts.create", "posts.view"]);
  await server.sql("delete from memberships where subject_id = 'member'");
  expect(await introspect(key)).toEqual({ active: false });
});

test("leaving the role out sheds no policy that denies its holders, and keeps a condition that it does not touch", async () => {
  const key = await keyOf("muted", "posts.*");
  await assign("muted", "watched");
  expect(await introspect(key)).toMatchObject({
    permissions: ["posts.view"],
    conditional_permissions: ["posts.update"],
  });
  const question = { context: { second_factor: false } };
  expect(await createAsker(server).may("muted", "posts.create", question)).toBe(false);
});

test("the account's list says which key is held back, and rotating it with a second factor mends that", async () => {
  await keyOf("lister", "posts.view");
  const key = await keyOf("lister", "posts.*");
  const { jti: id } = await introspect(key);
  const browser = await signedInBrowser(server, "lister");
  const offer = await browser.open("/account/totp");
  await offer.submit({ code: totpCode(offeredSecretOf(offer)) });
  await assign("lister", "guarded");
  const list = await browser.open("/account/keys");
  expect(list.text.match(/is restricted/g)).toHaveLength(1);
  const rotated = await list.submit({ id }, "/keys/rotate");
  expect((await introspect(secretOn(rotated))).permissions).toContain("posts.pin");
  expect((await browser.open("/account/keys")).text).not.toContain("is restricted");
});

test("where everyone needs a second factor such a key is refused, until it is rotated with one", async () => {
  const key = await keyOf("plain", "posts.view");
  const { jti: id } = await introspect(key);
  await server.sql("insert into settings values ('require_second_factor', 'true', 'api')");
  await expect.poll(() => gatewayStatus(server, key), SOON).toBe(401);
  expect(await introspect(key)).toEqual({ active: false });
  expect(await gatewayStatus(server, (await commandsOf(server).rotateKey(id)).secret)).toBe(200);
  await server.sql("delete from settings where key = 'require_second_factor'");
});
