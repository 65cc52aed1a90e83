import { afterAll, beforeAll, expect, test } from "vitest";
import { readConfigFor } from "../../../src/admin/config-file/first-start.ts";
import { blogConfig } from "../../support/blog-config.ts";
import { commandsOf } from "../../support/commands.ts";
import { createDeployment } from "../../support/server.ts";
import { scratchFile } from "./scratch-file.ts";

const chain = Object.fromEntries(Array.from({ length: 65 }, (_, n) => [`g${n}`, { parents: n ? [`g${n - 1}`] : [] }]));

test.each([
  [
    { groups: { a: { parents: ["b"] }, b: { parents: ["a"] } } },
    "groups.a.parents[0]: Groups cannot be nested in a cycle: a > b > a.",
  ],
  [{ groups: chain }, "groups.g64.parents[0]: Groups can be nested 64 levels deep"],
  [{ groups: { staff: {}, a: { parents: ["staf"] } } }, 'groups.a.parents[0]: There is no group "staf". Did you mean'],
  [{ groups: { a: { roles: ["none"] } } }, "groups.a.roles[0]: There is no role"],
  [{ groups: { a: {} }, roles: { a: {} } }, "groups.a: There is both a group and a role named a."],
  [{ groups: { a: { organization: "acme" } } }, "groups.a.organization: There is no organization"],
  [{ groups: { a: { organization: "acme" }, "acme/a": {} } }, "The key a defines the group acme/a already."],
  [{ users: [{ email: "kim@example.com", groups: ["none"] }] }, "users[0].groups[0]: There is no group"],
])("a mistake in groups is refused with its place (%#)", async (config, message) => {
  const path = await scratchFile("gatehouse.yaml", JSON.stringify(config));
  await expect(readConfigFor({ dataDir: `${path}.none` }, path, {})).rejects.toThrow(message);
});

const base = blogConfig();
base.groups = {
  staff: { roles: ["editor"], attributes: { desk: "any" } },
  newsroom: { parents: ["staff"], members: ["author@example.com"] },
  temps: {},
  readers: { roles: ["author"] },
};
base.users[1].groups = ["temps"];
base.users.push({ username: "kim", groups: ["readers"] });
base.policies = {
  temps: { effect: "allow", permissions: ["orders.view"], when: "'temps' in subject.groups" },
  desk: { effect: "allow", permissions: ["orders.refund"], when: "subject.attributes.desk == 'news'" },
};
base.tests = [
  { subject: { groups: ["newsroom"] }, permission: "posts.delete", expect: "allow" },
  { subject: { id: "author" }, permission: "posts.delete", expect: "allow" },
  { subject: { id: "editor" }, permission: "orders.view", expect: "allow" },
  { subject: { username: "kim" }, permission: "posts.create", expect: "allow" },
];

let deployment;
beforeAll(async () => {
  deployment = await createDeployment({ config: base });
  expect(await commandsOf(deployment).apply()).toMatchObject({ code: 0 });
});
afterAll(() => deployment?.close());

test("a plan says who gains and loses by a change to groups, also through conditions", async () => {
  const groups = { ...base.groups, staff: { attributes: { desk: "news" } }, temps: { members: ["author"] } };
  await deployment.writeConfig({ ...base, groups, tests: [] });
  const { changes, access } = (await commandsOf(deployment).plan()).printed;
  expect(changes).toEqual([
    { kind: "group", name: "staff", change: "changed", keys: ["roles", "attributes"] },
    { kind: "group", name: "temps", change: "changed", keys: ["members"] },
  ]);
  expect(access.map(({ count, change, permission }) => `${count} ${change} ${permission}`)).toEqual([
    "1 condition_changes orders.refund",
    "1 condition_changes orders.view",
    "1 lose posts.delete",
    "1 lose posts.update",
  ]);
});

test("a group that leaves the file gives nothing and keeps its name, until it is pruned", async () => {
  const { newsroom: _, ...groups } = base.groups;
  await deployment.writeConfig({ ...base, groups, tests: [{ ...base.tests[1], expect: "deny" }] });
  const { apply } = commandsOf(deployment);
  expect((await apply()).printed.changes).toEqual([{ kind: "group", name: "newsroom", change: "removed" }]);
  expect((await deployment.run(["role", "create", "newsroom"])).stderr).toContain("cannot share a name");
  expect((await apply({ prune: true })).printed.changes).toEqual([
    { kind: "group", name: "newsroom", change: "deleted" },
  ]);
});
