import { expect, onTestFinished, test } from "vitest";
import { isBackgroundPoll } from "../../bench/query-counter.ts";
import { useAdminServer } from "../admin/resources/admin-server.ts";
import { blogConfig } from "../support/blog-config.ts";
import { startDatabaseRelay } from "../support/database-relay.ts";
import { createApp, credentialsOf, idClaimsOf } from "../support/oauth.ts";
import { createDeployment } from "../support/server.ts";

const MEMBERS = 100_000;
const server = useAdminServer();

test("a change to a group of 100,000 members reaches them all, and writes no row for any", async () => {
  const { api, sql } = server;
  await api.post("/groups", { name: "everyone" });
  await api.post("/groups", { name: "crowd", parents: ["everyone"] });
  const ids = `(select 'member-' || n as id from generate_series(1, ${MEMBERS}) as n) as ids`;
  await sql(`insert into subjects select id, 'user' from ${ids}`);
  await sql(`insert into users (id, email, email_verified) select id, id || '@example.com', true from ${ids}`);
  await sql(`insert into group_members (subject_id, group_name) select id, 'crowd' from ${ids}`);
  await sql("analyze subjects, users, group_members");
  const sample = [1, MEMBERS / 2, MEMBERS].map((n) => ({ id: `member-${n}` }));
  const answers = () => Promise.all(sample.map((member) => server.allows(member, "posts.delete")));
  expect(await answers()).toEqual([false, false, false]);

  const [{ before }] = await sql("select pg_current_xact_id()::text as before");
  await api.patch("/groups/everyone", { roles: ["editor"] });
  await expect.poll(answers).toEqual([true, true, true]);
  const written = "select count(*)::int from subject_changes where transaction_id > $1 and subject_id is not null";
  expect(await sql(written, [before])).toEqual([{ count: 0 }]);
  for (const path of ["/groups/crowd/members", "/groups/everyone/members?subgroups=include", "/roles/editor/holders"])
    expect((await api.get(path)).items, path).toHaveLength(50);

  await api.delete("/groups/crowd");
  await expect.poll(answers).toEqual([false, false, false]);
}, 300_000);

test("a token for a member of nested groups takes the same queries as one for a user in none", async () => {
  const config = blogConfig();
  config.groups = { staff: { roles: ["editor"] }, newsroom: { parents: ["staff"], members: ["author"] } };
  const deployment = await createDeployment({ config });
  const relay = await startDatabaseRelay(deployment.databaseUrl);
  onTestFinished(() => deployment.close().then(() => relay.close()));
  const web = createApp(await deployment.serve({ DATABASE_URL: relay.url }));
  // The last statement of the purge with which a server starts.
  await expect.poll(() => relay.statements.join(), { timeout: 60_000 }).toContain('delete from "audit_log"');
  const queriesOf = async (id, groups) => {
    const { refresh_token } = await web.signIn({ ...credentialsOf(id), scope: "openid groups offline_access" });
    const seen = relay.statements.length;
    expect(idClaimsOf((await web.refresh(refresh_token)).body).groups).toEqual(groups);
    return relay.statements.slice(seen).filter((statement) => !isBackgroundPoll(statement));
  };
  const ofMember = await queriesOf("author", ["author", "editor", "newsroom", "staff", "viewer"]);
  expect(ofMember).toEqual(await queriesOf("editor", ["editor", "viewer"]));
  expect(ofMember.join()).not.toMatch(/group_members|group_roles|group_parents/);
}, 120_000);
