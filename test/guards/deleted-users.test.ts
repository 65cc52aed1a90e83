import { mkdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ISSUER } from "../accounts/account-server.ts";
import { ACCOUNT, userFlowsOn } from "../accounts/user-flows.ts";
import { useAdminServer } from "../admin/resources/admin-server.ts";
import { blogConfig } from "../support/blog-config.ts";
import { createDeployment } from "../support/server.ts";

const UNDO = "gatehouse user forget-deletion";
const server = useAdminServer({ settings: { admin: { requests_per_minute: 100_000, require_second_factor: false } } });
const { signIn, submitAt } = userFlowsOn(server);

const base64 = (text) => Buffer.from(text).toString("base64");
const upload = (text, caller = server.api) => caller.post("/user-imports", { file: base64(text) });
const exists = async (user) => (await server.api.send("GET", `/users/${user}`)).status === 200;
const callerWith = async (permissions) =>
  server.callerAs(await server.addMachine(await server.addRole({ permissions })));

test.each([
  ["ids", "id,email\n41,with@example.com\n42,with-kept@example.com\n", "with", "41"],
  ["no ids", "email\nWithout@Example.com\nwithout-kept@example.com\n", "without", "without@example.com"],
])(
  "a file with %s leaves out a deleted user who had changed address, until that is undone",
  async (_, text, name, key) => {
    await writeFile(join(server.dir, "staff.csv"), text);
    await upload(text);
    const { id } = await server.api.patch(`/users/${name}@example.com`, { email: `${name}-moved@example.com` });
    await server.api.delete(`/users/${id}`);

    const again = await server.run(["import", "users", "staff.csv"]);
    expect(again.code, again.stderr).toBe(0);
    expect(await exists(`${name}@example.com`)).toBe(false);
    expect(again.stdout).toMatch(new RegExp(`1 deleted here[^]*${UNDO}.*staff.csv:2`));
    const { users, records, notes } = await upload(text);
    expect(users).toEqual({ new: 0, present: 1, invalid: 0, deleted: 1 });
    expect(records.map(({ outcome }) => outcome)).toEqual(["deleted", "present"]);
    expect(notes.join()).toContain(UNDO);
    expect(JSON.stringify(await server.sql("select *, email_hashes::text as text from deleted_subjects"))).not.toMatch(
      new RegExp(`example|${Buffer.from("example").toString("hex")}`),
    );

    expect((await server.run(["user", "forget-deletion", key])).stdout).toContain(id);
    expect((await upload(text)).users).toEqual({ new: 1, present: 1, invalid: 0 });
    expect((await server.api.get("/audit-log?action=user.deletion_forgotten")).items[0].target_id).toBe(id);
  },
);

test("Laravel and Keycloak leave out a deleted user, also one who has a new account at that address", async () => {
  await mkdir(join(server.dir, "laravel"));
  await writeFile(join(server.dir, "laravel/users.csv"), "id,email\n7,laravel@example.com\n");
  const realm = { realm: "shop", users: [{ id: "kc-1", username: "kc", email: "kc@example.com", enabled: true }] };
  await writeFile(join(server.dir, "realm.json"), JSON.stringify(realm));
  for (const [id, email, ...source] of [
    ["7", "laravel@example.com", "laravel", "laravel", "--api", "blog"],
    ["kc-1", "kc@example.com", "keycloak", "realm.json"],
  ]) {
    const run = () => server.run(["import", ...source, "--json"]);
    expect(await run()).toMatchObject({ code: 0 });
    await server.api.delete(`/users/${id}`);
    await server.api.post("/invitations", { email });
    const { code, stdout } = await run();
    expect([code, JSON.parse(stdout).users]).toEqual([0, { new: 0, present: 0, invalid: 0, deleted: 1 }]);
  }
});

test("the console says that a user who deleted their own account stays deleted, and undoes it", async () => {
  const user = await server.addUser();
  await submitAt(
    (await signIn(user)).browser,
    `${ACCOUNT}/delete`,
    { email: user.email, confirm: user.email },
    "/delete",
  );
  expect(await exists(user.id)).toBe(false);
  const { browser } = await signIn(await server.addUser({ roles: ["gatehouse-admin"] }));
  const preview = () => submitAt(browser, `${ISSUER}/admin/import`, { file: base64(`email\n${user.email}\n`) });
  const page = await preview();
  expect(page.text).toContain("Stays deleted");
  await (await page.follow("forget the deletion")).submit({ user: user.email });
  expect((await preview()).text).toContain("1 user to add");
});

test("only someone with all of the server's permissions gives out a deleted user's id, or forgets the deletion", async () => {
  const { id, email } = await server.addUser({ id: "former" });
  await server.api.delete(`/users/${id}`);
  const limited = await callerWith(["gatehouse.users.*", "gatehouse.clients.*"]);
  for (const request of [
    ["POST", "/users", { id, email: "heir@example.com" }],
    ["POST", "/invitations", { id, email: "heir@example.com" }],
    ["POST", "/clients", { id, type: "machine" }],
    ["DELETE", `/deleted-users/${id}`],
  ])
    expect((await limited.send(...request)).status, request[1]).toBe(403);
  expect((await upload(`id,email\n${id},heir@example.com\n`, limited)).users.new).toBe(0);
  expect((await limited.post("/users", { email })).id).not.toBe(id);
  expect((await server.api.send("DELETE", "/deleted-users/never")).status).toBe(404);
  await server.api.post("/users", { id, email: "heir@example.com" });
});

test("a deleted client's id goes to another client, and not to a user", async () => {
  const limited = await callerWith(["gatehouse.users.*", "gatehouse.clients.*"]);
  for (const _ of [1, 2]) {
    await limited.post("/clients", { id: "robot", type: "machine" });
    await limited.delete("/clients/robot");
  }
  expect((await limited.send("POST", "/users", { id: "robot", email: "robot@example.com" })).status).toBe(403);
  expect((await upload("id,email\nrobot,robot@example.com\n", limited)).problems[0].reason).toContain("deleted client");
});

test("a user of the config file stays deleted, and an organization or test that names them stops nothing", async () => {
  const config = blogConfig();
  config.users.push({ email: "no-id@example.com", roles: ["editor"] });
  config.organizations = { acme: { members: { author: ["editor"] } } };
  config.tests = [{ id: "author" }, { email: "no-id@example.com" }].map((subject) => ({
    subject,
    permission: "posts.create",
    expect: "allow",
  }));
  const deployment = await createDeployment({ config });
  onTestFinished(() => deployment.close());
  const run = async (...args) => {
    const { code, stdout, stderr } = await deployment.run(args);
    expect(code, stdout + stderr).toBe(0);
    return stdout;
  };
  const emails = async () => (await deployment.sql("select email from users order by 1")).map(({ email }) => email);
  await run("apply");
  for (const user of ["author", "no-id@example.com"]) await run("user", "delete", user);
  config.organizations.later = { members: { "no-id@example.com": [] } };
  await deployment.writeConfig(config);

  const texts = [await run("plan"), await run("apply"), (await deployment.serve()).output.stdout];
  expect(await emails()).toEqual(["editor@example.com"]);
  for (const text of texts) {
    expect(text).toContain(`${UNDO} author`);
    expect(text).toContain("The user no-id@example.com was deleted");
    expect(text).toContain("This test is skipped");
    expect(text).not.toContain("exists without the role");
  }

  await run("user", "create", "no-id@example.com", "--email-verified");
  await run("user", "forget-deletion", "author");
  expect(await run("apply")).toContain("Tests: 1 passed, 0 failed.");
  expect(await emails()).toContain("author@example.com");
}, 180_000);

test("the ids that version 0.1.0 deleted are taken from its audit log", async () => {
  const deployment = await createDeployment();
  onTestFinished(() => deployment.close());
  const fixture = join(import.meta.dirname, "../fixtures/versions/0.1.0");
  const { secret } = JSON.parse(await readFile(join(fixture, "facts.json"), "utf8"));
  await deployment.sql(await readFile(join(fixture, "database.sql"), "utf8"));
  await deployment.sql(
    `insert into audit_log (action, actor_type, target_id, details) values
       ('user.account_deleted', 'command', 'gone', '{}'), ('user.account_deleted', 'command', 'author', '{}'),
       ('client.deleted', 'command', 'robot', '{}'),
       ('config.applied', 'config', null, '{"changes": [{"kind": "client", "name": "pruned", "change": "deleted"}]}')`,
  );
  const rows = ["gone", "author", "robot", "pruned"].map((id) => `${id},${id}@example.com\n`);
  await writeFile(join(deployment.dir, "staff.csv"), `id,email\n${rows.join("")}`);
  const { stdout, stderr } = await deployment.run(["import", "users", "staff.csv", "--json"], {
    GATEHOUSE_SECRET: secret,
  });
  expect(stdout && JSON.parse(stdout).users, stderr).toEqual({ new: 0, present: 1, invalid: 2, deleted: 1 });
});
