import { expect, onTestFinished, test } from "vitest";
import { blogConfig } from "../../support/blog-config.ts";
import { commandsOf } from "../../support/commands.ts";
import { createDeployment } from "../../support/server.ts";

async function applied(amend) {
  const config = { ...blogConfig(), groups: { staff: {}, newsroom: { parents: ["staff"] } } };
  config.users[0].groups = ["newsroom"];
  amend?.(config);
  const deployment = await createDeployment({ config });
  onTestFinished(() => deployment.close());
  const commands = commandsOf(deployment);
  expect(await commands.apply()).toMatchObject({ code: 0 });
  return { config, deployment, ...commands };
}

test("plan says who gains or loses an app, whatever caused it", async () => {
  const { config, deployment, plan } = await applied(({ clients }) => {
    clients.web.access = { groups: ["staff"] };
    clients.partner.access = { when: "subject.email == 'author@example.com'" };
  });
  expect((await plan()).printed.apps).toEqual([]);
  config.groups.newsroom.parents = [];
  config.clients.spa.access = { roles: ["editor"] };
  config.clients.partner.access.when = "subject.email.endsWith('@example.com')";
  await deployment.writeConfig(config);
  expect((await plan()).printed.apps).toEqual([
    { client: "partner", change: "gain", count: 1, through: "condition" },
    { client: "spa", change: "lose", count: 1, through: "everyone" },
    { client: "web", change: "lose", count: 1, through: "group", name: "staff" },
  ]);
  expect((await deployment.run(["plan"])).stdout).toContain("1 user loses the app web through the group staff");
});

test("plan warns of expressions that read what users edit, and of claims in an opaque token", async () => {
  const { plan } = await applied((config) => {
    config.clients.web.access = { when: "subject.name == 'Boss'" };
    Object.assign(config.clients.spa, { apis: [], claims: { uid: { value: "subject.id", in: ["access_token"] } } });
    config.policies = { boss: { effect: "allow", permissions: ["posts.delete"], when: "subject.name == 'Boss'" } };
  });
  const warnings = (await plan()).printed.warnings.join("\n");
  for (const text of ["client web reads subject.name", "policy boss reads subject.name", "client spa has no API"])
    expect(warnings).toContain(text);
});

test("the file's mistakes are refused at their place", async () => {
  const { config, deployment, plan } = await applied();
  for (const [keys, place] of [
    [{ access: { groups: ["staf"] } }, "clients.web.access.groups[0]"],
    [{ claims: { quota: "subject.(" } }, "clients.web.claims.quota"],
    [{ claims: { ["__proto__"]: "subject.id" } }, "__proto__"],
  ]) {
    await deployment.writeConfig({ ...config, clients: { web: { ...config.clients.web, ...keys } } });
    expect((await plan()).stderr).toContain(place);
  }
});

test("a group that leaves the file opens no app, and keeps its name while an app names it", async () => {
  const { config, deployment, apply } = await applied();
  const access = JSON.stringify({ when: "!('staff' in subject.groups)" });
  const keys = ["--type", "web", "--redirect-uri", "https://wiki.example/cb", "--access", access];
  const more = ["--claims", '{"uid":"subject.id"}', "--no-refresh-rotation", "--lifetimes", '{"access_token":"5m"}'];
  expect(await deployment.run(["client", "create", "wiki", ...keys, ...more])).toMatchObject({ code: 0 });
  const preview = async (user) => (await deployment.run(["client", "preview", "wiki", user])).stdout;
  expect(await preview("editor")).toMatch(/^Allowed[\s\S]*"uid": "editor"/);

  config.groups = { newsroom: {} };
  await deployment.writeConfig(config);
  expect((await apply()).printed.warnings.join()).toContain("The access of the client wiki names the group staff");
  expect(await preview("author")).toMatch(/^Refused/);
  expect((await apply({ prune: true })).stderr).toContain("--prune would delete");
});
