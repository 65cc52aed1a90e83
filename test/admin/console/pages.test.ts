import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { SENTENCES } from "../../../src/admin/resources/audit/sentences.ts";
import { ISSUER } from "../../accounts/account-server.ts";
import { stepOf, userFlowsOn } from "../../accounts/user-flows.ts";
import { letTimePass, openSignIn, WRONG } from "../../credentials/throttling/guessing.ts";
import { createBrowser } from "../../support/browser.ts";
import { totpCode } from "../../support/totp.ts";
import { useAdminServer } from "../resources/admin-server.ts";

const CONSOLE = `${ISSUER}/admin`;
const server = useAdminServer({ settings: { limits: { failures_per_account_and_ip: 2 } } });
const { signIn, enrol } = userFlowsOn(server);
const browserOf = async (roles) => (await signIn(await enrol(await server.addUser({ roles })))).browser;

let admin;
const open = (path) => admin.open(CONSOLE + path);
const typedIn = ({ html }, name) => new RegExp(`<input[^>]* name="${name}"[^>]* value="([^"]*)"`).exec(html)?.[1];
const messageOf = ({ html }) => /class="notice done"[^>]*>([^<]*)/.exec(html)?.[1];

beforeAll(async () => {
  admin = await browserOf(["gatehouse-admin"]);
  await server.api.post("/organizations", { id: "acme" });
});

describe("roles in an organization", () => {
  test("are shown, assigned and removed on its page, with the organization filled in", async () => {
    const user = await server.addUser();
    await server.api.put(`/organizations/acme/members/${user.id}`);
    const form = await (await open("/organizations/acme")).follow("Assign role");
    expect(typedIn(form, "organization")).toBe("acme");
    const page = await form.submit({ role: "editor", organization: "acme" }, "/role-assign");
    expect(page.url.pathname).toMatch(/organizations\/acme$/);
    expect(messageOf(page)).toBe(`Assigned the role editor to ${user.email} in acme.`);
    expect(page.text).toMatch(new RegExp(`Members ${user.email} Assign role Remove editor`));
    const removed = await (await page.submit({}, "/role-unassign")).submit({}, "/role-unassign");
    expect(removed.text).toContain("No roles in this organization.");
  });

  test("every form that is reached from a member's page keeps the organization", async () => {
    const page = await open(`/users/${(await server.addUser()).id}?organization=acme`);
    const keys = await open(
      page.links.find(({ url }) => url.search.includes("tab=keys")).url.href.slice(CONSOLE.length),
    );
    const forms = [page.follow("Assign role"), page.follow("Assign permission"), keys.follow("Create API key")];
    expect((await Promise.all(forms)).map((form) => typedIn(form, "organization"))).toEqual(["acme", "acme", "acme"]);
  });
});

test("a role's holders show scope, expiry and group, and one is added there", async () => {
  const role = await server.addRole();
  await server.api.post("/groups", { name: "desk", roles: [role] });
  const [member, user] = [await server.addUser({ groups: ["desk"] }), await server.addUser()];
  const form = await (await open(`/roles/${role}`)).follow("Add holder");
  const { text } = await form.submit({ subject: user.email, organization: "acme", expires_at: "2099-01-02" });
  expect(text).toContain(`${user.email} In acme 2099-01-02 00:00`);
  expect(text).toContain(`${member.email} Through desk Everywhere Never`);
});

test("a message is shown once, to the session that made the change, and no link can make one", async () => {
  const [{ action, fields }] = (await open("/do/roles-create")).forms;
  const sent = await admin.send(action, { method: "POST", body: new URLSearchParams({ ...fields, name: "named" }) });
  const url = sent.headers.get("location");
  expect(messageOf(await (await browserOf(["gatehouse-admin"])).open(url))).toBeUndefined();
  expect(messageOf(await admin.open(url))).toBe("Added the role named.");
  for (const page of [await admin.open(url), await open("/roles?done=1"), await open("/roles?done=Call+us")])
    expect(messageOf(page)).toBeUndefined();
});

describe("a lockout", () => {
  const stateOf = async ({ id }) => {
    const [page, list] = [await open(`/users/${id}`), await open(`/users?q=${id}`)];
    const unlocks = page.forms.some(({ action }) => action.pathname.endsWith("/user-unlock"));
    return [page.text.includes("Locked until"), list.text.includes("Locked until"), unlocks];
  };
  async function guessAs(...names) {
    const page = await openSignIn(server);
    for (const email of names) await page.submit({ email, password: WRONG });
  }

  test("is shown, with Unlock, only while it lasts", async () => {
    const user = await server.addUser();
    await guessAs(user.email);
    expect(await stateOf(user)).toEqual([false, false, false]);
    await guessAs(user.email);
    expect(await stateOf(user)).toEqual([true, true, true]);
    expect(messageOf(await (await open(`/users/${user.id}`)).submit({}, "/user-unlock"))).toBe(
      `Unlocked ${user.email}.`,
    );
    expect(await stateOf(user)).toEqual([false, false, false]);
  });

  test("is shown where the guesses were spread over both sign-in names", async () => {
    const user = await server.addUser({ username: "twice" });
    await guessAs(user.email, "twice");
    expect(await stateOf(user)).toEqual([true, true, true]);
    await letTimePass(server, 3600);
    expect(await stateOf(user)).toEqual([false, false, false]);
  });
});

describe("search", () => {
  beforeAll(async () => {
    await server.api.post("/users", { email: "one@example.com", name: "Wendy Van Writer" });
    await server.api.post("/users", { email: "two@example.com", given_name: "Wendy Jo", family_name: "O'Hara-Writer" });
    await server.api.post("/roles", { name: "writer" });
    await server.api.post("/groups", { name: "writers" });
    await server.api.post("/clients", { id: "pad", name: "Writer <b>pad</b>", type: "machine" });
  });

  test.each([
    ["Wendy Writer", ["one", "two"]],
    ["writer,  wen", ["one", "two"]],
    ["van writer", ["one"]],
    ["wendy o'hara", ["two"]],
    ["Wendy Reader", []],
    ["wendy \\ ' & !:*", []],
  ])("for %s finds %j, page by page", async (q, names) => {
    const found = [];
    for (let cursor = ""; cursor !== null; ) {
      const page = await server.api.get(`/users?${new URLSearchParams({ q, limit: "1", ...(cursor && { cursor }) })}`);
      found.push(...page.items.map(({ email }) => email.split("@")[0]));
      cursor = page.next_cursor;
    }
    expect(found).toEqual(names);
  });

  test("finds users, groups, apps and roles, and only what the administrator may read", async () => {
    const foundBy = async (browser) =>
      (await browser.open(`${CONSOLE}/search?q=writer`)).html.match(/(?<=<\/svg><a href="[^"]*">)[^<]+/g);
    expect(await foundBy(admin)).toEqual(["one@example.com", "two@example.com", "writers", "pad", "writer"]);
    expect((await open("/search?q=writer")).html).not.toContain("<b>");
    expect(await foundBy(await browserOf([await server.addRole({ permissions: ["gatehouse.roles.read"] })]))).toEqual([
      "writer",
    ]);
    expect((await open(`/search?q=${"a".repeat(301)}`)).status).toBe(400);
  });
});

describe("the audit log", () => {
  test("has a sentence for every action that its reference lists", () => {
    const reference = readFileSync(new URL("../../../docs/reference/audit-log.md", import.meta.url), "utf8");
    const kinds = ["api", "permission", "role", "group", "policy", "organization", "client", "provider"];
    const actions = reference
      .slice(reference.indexOf("## Actions"))
      .match(/^\| `[^|]+/gm)
      .flatMap((cell) => cell.match(/[\w<>]+\.\w+/g))
      .flatMap((action) =>
        action.startsWith("<kind>") ? kinds.map((kind) => action.replace("<kind>", kind)) : action,
      );
    expect(actions.length).toBeGreaterThan(80);
    expect(actions.filter((action) => !SENTENCES[action])).toEqual([]);
  });

  test("is shown as sentences, with no JSON", async () => {
    const user = await server.addUser();
    await server.api.put(`/subjects/${user.id}/roles/editor`, { organization: "acme" });
    expect((await open(`/users/${user.id}?tab=activity`)).text).toContain(
      `operator assigned the role editor to ${user.email} in acme`,
    );
    expect((await open("/audit")).text).not.toMatch(/\{"|\[object|undefined|\(unknown\)/);
  });
});

test("an administrator who enrols on the way to the console signs in once, and nobody else has to enrol", async () => {
  const arrive = async ({ email, password }) => (await createBrowser(server).open(CONSOLE)).submit({ email, password });
  const user = await server.addUser({ roles: ["gatehouse-admin"] });
  const enrolment = await arrive(user);
  expect(stepOf(enrolment)).toBe("enrol");
  const secret = /class="secret"[^>]*>(.*?)<\/code>/s.exec(enrolment.html)[1].replace(/<[^>]+>|\s/g, "");
  const codes = await enrolment.submit({ code: totpCode(secret) }, "totp");
  expect((await codes.follow("Continue")).url.href).toBe(CONSOLE);
  expect((await server.api.get(`/audit-log?action=sign_in.succeeded&target=${user.id}`)).items).toHaveLength(1);
  expect((await arrive(await server.addUser())).status).toBe(403);
});
