import { beforeAll, describe, expect, test } from "vitest";
import { PASSWORD } from "../../support/blog-config.ts";
import { createBrowser } from "../../support/browser.ts";
import { CALLBACK, useAdminServer } from "../resources/admin-server.ts";

const server = useAdminServer({ settings: { admin: { require_second_factor: false, requests_per_minute: 100_000 } } });

const ATTRIBUTES = { level: 3, code: "007", on: false, none: null, lines: " a\r\nb ", deep: { list: [1, "1"] } };
/** One of each noun, with values that a form could mangle, and a change to it. */
const ITEMS = [
  ["apis", { name: "notes", audience: "https://notes.example", permissions: ["notes.view", "notes.edit", "a, b"] }],
  ["roles", { name: "writer", description: " padded ", permissions: ["a, b"], require_second_factor: true }],
  ["organizations", { id: "acme", name: " Acme <&> " }],
  ["groups", { name: "staff", roles: ["writer"], attributes: ATTRIBUTES }],
  ["policies", { name: "own", effect: "deny", permissions: ["notes.*"], when: '\nsubject.id == """a\r\nb"""\n' }],
  ["users", { id: "kim", email: "kim@example.com", name: " Kim ", locale: "es", attributes: ATTRIBUTES }],
  [
    "clients",
    {
      id: "wiki",
      type: "web",
      redirect_uris: [`${CALLBACK}?a=1,https://b.example`],
      access: { groups: ["staff"], when: " subject.email_verified " },
      claims: { uid: { value: "subject.id", in: ["access_token"] } },
      lifetimes: { access_token: 60, refresh_grace: 0 },
      organizations: false,
      refresh_rotation: false,
    },
  ],
  ["clients", { id: "tv", type: "device", confidential: false }],
  ["providers", { id: "sso", type: "oidc", issuer: "http://127.0.0.1:9", client_id: "x", scopes: [] }],
].map(([noun, keys]) => ({ noun, keys, path: `/${noun}/${keys.id ?? keys.name}` }));
const CHANGES = { apis: { signing_alg: "ES256" }, roles: { description: "New" }, groups: { description: "New" } };
const changeOf = (noun) => CHANGES[noun] ?? (noun === "policies" ? CHANGES.roles : { name: "New" });

let root;
async function browserOf(email) {
  const browser = createBrowser(server);
  await (await browser.open(`${server.issuer}/admin`)).submit({ email, password: PASSWORD });
  return (path) => browser.open(`${server.issuer}/admin${path}`);
}
const holderOf = async (...permissions) =>
  browserOf((await server.addUser({ roles: [await server.addRole({ permissions })] })).email);

beforeAll(async () => {
  for (const { noun, keys } of ITEMS) await server.api.post(`/${noun}`, keys);
  root = await browserOf("root@example.com");
});

const ENTITIES = { amp: "&", lt: "<", gt: ">", quot: '"', "#39": "'" };
const decode = (html) => html.replace(/&(amp|lt|gt|quot|#39);/g, (_, name) => ENTITIES[name]);

/** What a browser would send of the page's form for editing, untouched. */
function valuesOf({ html }) {
  const [form] = /<form[^>]*-update"[\s\S]*?<\/form>/.exec(html);
  const all = (pattern, read = decode) => [...form.matchAll(pattern)].map(([, name, text]) => [name, read(text)]);
  const chosen = (options) => (/value="([^"]*)" selected/.exec(options) ?? /value="([^"]*)"/.exec(options))[1];
  return Object.fromEntries([
    ...all(/<input id="[^"]*" name="([^"]*)" type="\w+" value="([^"]*)"/g),
    ...all(/<input type="checkbox" name="([^"]*)"( checked)/g, () => "on"),
    ...all(/<textarea[^>]* name="([^"]*)"[^>]*>([^<]*)</g, (text) => decode(text).replace(/\r?\n/g, "\r\n")),
    ...all(/<select[^>]* name="([^"]*)"[^>]*>(.*?)<\/select>/g, chosen),
  ]);
}
const save = (page, edits) => page.submit({ ...valuesOf(page), ...edits }, "-update");
const openForm = ({ noun, keys }) =>
  root(
    noun === "users"
      ? `/do/user-update?user=${keys.id}`
      : `/do/${noun}-update?${keys.id ? `id=${keys.id}` : `name=${keys.name}`}`,
  );
const itemOf = (noun) => ITEMS.find((item) => item.noun === noun);
const tagOf = async (path) => (await server.api.send("GET", path)).headers.get("etag");

describe.each(ITEMS)("$path", (item) => {
  const { noun, path } = item;

  test("is unchanged by opening its form and saving it", async () => {
    const read = async () => ({ ...(await server.api.get(path)), updated_at: undefined });
    const before = await read();
    const saved = await save(await openForm(item));
    expect([saved.status, saved.url.pathname]).toEqual([200, `/auth/admin${path}`]);
    expect(await read()).toEqual(before);
  });

  test("is changed neither from a stale page nor with a stale ETag", async () => {
    const [page, tag] = [await openForm(item), await tagOf(path)];
    const changed = await server.api.send("PATCH", path, changeOf(noun), { "if-match": tag });
    expect([changed.status, changed.headers.get("etag")]).toEqual([200, await tagOf(path)]);
    for (const [method, body] of [["PATCH", changeOf(noun)], ["DELETE"]]) {
      const refused = await server.api.send(method, path, body, { "if-match": tag });
      expect([refused.status, refused.body.code]).toEqual([412, "precondition_failed"]);
    }
    expect((await save(page)).status).toBe(409);
    expect(await tagOf(path)).toBe(changed.headers.get("etag"));
  });
});

describe("a stale form", () => {
  test("keeps what was typed, and then saves that on top of the other change", async () => {
    const name = await server.addRole({ permissions: ["notes.view"] });
    const page = await root(`/roles/${name}`);
    await server.api.put(`/roles/${name}/permissions/notes.edit`);
    const conflict = await save(page, { description: "Mine" });
    expect(conflict.text).toMatch(/someone else changed this.*Permissions is now.*notes\.edit/);
    await save(conflict);
    const { description, permissions } = await server.api.get(`/roles/${name}`);
    expect([description, permissions.sort()]).toEqual(["Mine", ["notes.edit", "notes.view"]]);
  });

  test("says what a list that both edited would remove, and outlasts a deletion", async () => {
    const name = await server.addRole();
    const page = await root(`/roles/${name}`);
    await server.api.put(`/roles/${name}/permissions/notes.edit`);
    expect((await save(page, { permissions: "notes.view" })).text).toContain("Saving your list removes notes.edit");
    await server.api.delete(`/roles/${name}`);
    expect(valuesOf(await save(page, { description: "Mine" })).description).toBe("Mine");
  });

  test("does not vouch for an email address that it never showed", async () => {
    const { id } = await server.addUser({ email_verified: false });
    const page = await root(`/do/user-update?user=${id}`);
    await server.api.patch(`/users/${id}`, { email: "other@example.com" });
    await save(await save(page, { email_verified: "on" }));
    expect((await server.api.get(`/users/${id}`)).email_verified).toBe(false);
  });
});

describe("If-Match", () => {
  test("lets one of several changes from one version through", async () => {
    const created = await server.api.send("POST", "/roles", { name: "raced" });
    const headers = { "if-match": created.headers.get("etag") };
    const put = (name) => server.api.send("PUT", `/roles/raced/permissions/${name}`, undefined, headers);
    const answers = await Promise.all(["notes.view", "notes.edit", "notes.*"].map(put));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 412, 412]);
  });

  test("takes * and lists, and no weak, bare or misplaced tag", async () => {
    const tag = await tagOf("/roles/writer");
    const statusWith = async (value) =>
      (await server.api.send("PATCH", "/roles/writer", {}, { "if-match": value })).status;
    const values = ["*", `"other", ${tag}`, `W/${tag}`, tag.slice(1, -1), '"*"', ""];
    expect(await Promise.all(values.map(statusWith))).toEqual([200, 200, 412, 412, 412, 412]);
    expect((await server.api.send("PUT", "/subjects/kim/roles/writer", {}, { "if-match": tag })).status).toBe(412);
  });

  test("outlasts a user's sign-in, and is in the OpenAPI document of every PATCH", async () => {
    const { id, email } = await server.addUser();
    const tag = await tagOf(`/users/${id}`);
    await browserOf(email);
    const moved = await server.api.send(
      "PATCH",
      `/users/${email}`,
      { email: "moved@example.com" },
      { "if-match": tag },
    );
    expect(moved.status).toBe(200);
    for (const { parameters, responses } of server.document.operations.filter(({ method }) => method === "PATCH")) {
      expect(parameters).toContainEqual(expect.objectContaining({ name: "If-Match", in: "header" }));
      expect(responses[200].headers).toHaveProperty("ETag");
    }
  });
});

describe("a form", () => {
  const create = async (noun, fields) => (await root(`/do/${noun}-create`)).submit(fields, "-create");

  test("keeps the rest of an object when one of its keys is edited", async () => {
    await save(await openForm(itemOf("clients")), { "lifetimes.access_token": "2m" });
    const { lifetimes } = await server.api.get("/clients/wiki");
    expect(lifetimes).toEqual({ access_token: 120, refresh_grace: 0 });
  });

  test("parts the permissions and URIs on one line, but not a saved name", async () => {
    const page = await openForm(itemOf("apis"));
    await save(page, { permissions: `${valuesOf(page).permissions}\nx.a, x.b;x.c x.d\nedit articles` });
    expect((await server.api.get("/apis/notes")).permissions.sort()).toEqual([
      "a, b",
      "edit articles",
      "notes.edit",
      "notes.view",
      "x.a",
      "x.b",
      "x.c",
      "x.d",
    ]);
    const uris = ["https://a.example/1,2", "https://b.example/", "https://c.example/"];
    await create("clients", { id: "parted", type: "spa", redirect_uris: `${uris[0]}, ${uris[1]},${uris[2]}` });
    expect((await server.api.get("/clients/parted")).redirect_uris).toEqual(uris);
  });

  test("parts a picked list at commas, but not a known name, and refuses a comma alone", async () => {
    await create("roles", { name: "parted", permissions: "notes.view, notes.edit\na, b" });
    expect((await server.api.get("/roles/parted")).permissions.sort()).toEqual(["a, b", "notes.edit", "notes.view"]);
    const google = { id: "g", type: "google", client_id: "x", client_secret: "y", domains: "," };
    expect((await create("providers", google)).status).toBe(400);
    expect((await server.api.send("GET", "/providers/g")).status).toBe(404);
  });

  test.each([
    ["role-assign", { role: "writer" }, "role_assignments"],
    ["permission-assign", { permission: "notes.view", organization: "acme" }, "permission_assignments"],
    ["user-group-add", { name: "staff" }, "group_members"],
  ])("%s asks before it replaces an end", async (form, fields, table) => {
    const { id } = await server.addUser();
    const send = (page, expires_at) => page.submit({ ...fields, expires_at }, form);
    const assign = async (end) => send(await root(`/do/${form}?subject=${id}`), end);
    const lasting = async () =>
      (await server.sql(`select 1 from ${table} where subject_id = '${id}' and source = 'api' and expires_at is null`))
        .length;
    const before = await lasting();
    for (const _ of ["new", "the same"]) expect((await assign("2090-01-01")).text).not.toContain("Are you sure?");
    const question = await assign("");
    expect(question.text).toContain("until 2090-01-01 00:00 UTC. Replace that with one with no end?");
    expect(await lasting()).toBe(before);
    await send(question, "");
    expect(await lasting()).toBe(before + 1);
    expect((await assign("2091-01-01")).text).toContain("with no end. Replace that with one until 2091-01-01");
  });

  test("of settings opens on its own page, and saves on top of a change that it names", async () => {
    const page = await root("/do/settings-tokens");
    expect(page.url.pathname).toBe("/auth/admin/settings/tokens");
    const send = (shown, edits) =>
      shown.submit(
        { ...valuesOf({ html: shown.html.replace('settings-tokens"', '-update"') }), ...edits },
        "settings-tokens",
      );
    await server.api.patch("/settings", { lifetimes: { access_token: 290 } });
    const conflict = await send(page, { lifetimes_id_token: "280" });
    expect([conflict.status, conflict.text]).toEqual([
      409,
      expect.stringMatching(/someone else changed this.* is now/),
    ]);
    expect((await send(conflict)).status).toBe(200);
    expect((await server.api.get("/settings")).lifetimes).toMatchObject({ access_token: "290s", id_token: "280s" });
  });

  test("refuses a restriction that the chosen type would ignore", async () => {
    const fields = { id: "fb", type: "facebook", client_id: "x", client_secret: "y", domains: "corp.example" };
    expect((await create("providers", fields)).text).toContain("no effect on the chosen type");
  });

  test("folds away what has neither a value nor a problem", async () => {
    const opened = ({ html }) => [...html.matchAll(/class="fold" open><summary>([^<]*)/g)].map(([, title]) => title);
    expect(opened(await root("/do/clients-create"))).toEqual([]);
    expect(opened(await create("clients", { id: "x", type: "web", url: "no" }))).toEqual(["More URLs"]);
  });

  test("suggests a permission of the server only for a name that began like one", async () => {
    const adviceFor = async (name) =>
      (await server.api.send("POST", "/roles", { name: "x", permissions: [name] })).body.detail;
    expect(await adviceFor("warehouse.apis.create")).not.toContain("gatehouse");
    expect(await adviceFor("gathouse.apis.create")).toContain('Did you mean "gatehouse.apis.create"?');
  });
});

describe("pickers and the condition editor", () => {
  const ask = async (open, path, query) => JSON.parse((await open(`${path}?${new URLSearchParams(query)}`)).html);
  const valuesFor = async (open, kind, q) =>
    (await ask(open, `/options/${kind}`, { q })).options.map(({ value }) => value);

  test("offer only what the administrator may read", async () => {
    const limited = await holderOf("gatehouse.assignments.create");
    const names = { users: "kim@example.com", subjects: "operator", groups: "staff", roles: "writer", apis: "notes" };
    const more = { permissions: "notes.view", patterns: "notes.*", scopes: "email", organizations: "acme" };
    for (const [kind, name] of Object.entries({ ...names, ...more })) {
      expect(await valuesFor(root, kind, name.slice(0, 3)), kind).toContain(name);
      expect(await valuesFor(limited, kind, ""), kind).toEqual([]);
    }
    expect((await limited("/do/role-assign?subject=kim")).html).not.toContain("writer");
    expect(await valuesFor(root, "patterns", "apis")).toEqual([]);
    expect(await valuesFor(root, "organizations", "%")).toEqual([]);
  });

  test("offer the server's own permissions late, last and with a warning", async () => {
    expect(await valuesFor(root, "patterns", "gate")).toEqual([]);
    const { options } = await ask(root, "/options/patterns", { q: "gatehouse.roles" });
    expect(options.at(-1).value).toBe("gatehouse.roles.*");
    for (const { detail } of options) expect(detail).toContain("Administers this server");
  });

  test("name the permission of a source that is withheld, and reveal a user's access only to who may see it", async () => {
    const own = ["gatehouse.policies.create", "gatehouse.users.read", "gatehouse.clients.read"];
    const trial = { when: "true", user: "kim" };
    const limited = await holderOf(...own);
    expect((await ask(limited, "/options/scopes", { q: "" })).needs).toBe("gatehouse.permissions.read");
    expect((await ask(limited, "/conditions/policy", trial)).problem).toContain("gatehouse.assignments.read");
    expect((await limited("/clients/wiki/preview?user=kim")).status).toBe(403);
    for (const more of ["gatehouse.assignments.read", "gatehouse.decisions.evaluate"]) {
      const allowed = await holderOf(...own, more);
      expect(await ask(allowed, "/conditions/policy", trial)).toEqual({ holds: true });
      expect((await allowed("/clients/wiki/preview?user=kim")).status).toBe(200);
    }
  });

  test("check a condition, and try it only for someone who may read users", async () => {
    const when = "subject.attributes.level == 3.0";
    for (const path of ["/conditions/policy", "/conditions/access"]) {
      expect((await ask(root, path, { when: "subject.emial == ''" })).problem).toContain('Did you mean "email"?');
      expect((await ask(root, path, { when: "'staf' in subject.groups" })).problem).toContain("no group");
      expect(await ask(root, path, { when, user: "kim" })).toEqual({ holds: true });
      expect(await ask(root, path, { when, user: "root" })).toHaveProperty("failure");
    }
    const limited = await holderOf("gatehouse.policies.create");
    expect(await ask(limited, "/conditions/policy", { when })).toEqual({});
    expect((await ask(limited, "/conditions/policy", { when, user: "kim" })).problem).toContain("gatehouse.users.read");
    expect((await limited("/conditions/access?when=true")).status).toBe(403);
  });
});
