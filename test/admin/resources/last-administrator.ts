import pg from "pg";
import { beforeAll, describe, expect, test } from "vitest";
import { ACCOUNT, PATIENTLY, userFlowsOn } from "../../accounts/user-flows.ts";

const WAITING_BEHIND = `
  with recursive queue (pid) as (
    select $1::int union select waiter.pid from pg_stat_activity as waiter, queue where queue.pid = any(pg_blocking_pids(waiter.pid)))
  select from queue where pid <> $1`;

const denyAudit = (name, when) => ({
  name,
  effect: "deny",
  roles: ["chief"],
  permissions: ["gatehouse.audit.read"],
  when,
});

/** It takes the role from `root`, so it comes last in its file. */
export function describeLastAdministrator(server) {
  describe("the last administrator", () => {
    let last;
    beforeAll(async () => {
      const { api } = server;
      await server.addRole({ name: "chief", inherits: ["gatehouse-admin"] });
      last = await server.addUser({ id: "last", roles: ["chief"], attributes: { suspended: false } });
      await api.delete("/subjects/root/roles/gatehouse-admin");

      // None of these would be there to take over.
      await api.post("/organizations", { id: "branch" });
      await api.put("/subjects/root/roles/gatehouse-admin", { expires_at: "2999-01-01" });
      await api.put("/subjects/root/roles/gatehouse-admin", { organization: "branch" });
      await api.post(`/users/${(await server.addUser({ roles: ["chief"] })).id}/disable`);
    });

    async function expectKept(request, body) {
      const answer = await server.api.send(...request.split(" "), body);
      expect([answer.status, answer.body?.detail]).toEqual([409, expect.stringContaining("without an administrator")]);
      expect(await server.allows(last, "gatehouse.audit.read")).toBe(true);
    }

    test.each([
      ["DELETE /users/last"],
      ["POST /users/last/disable"],
      ["DELETE /subjects/last/roles/chief"],
      ["PUT /subjects/last/roles/chief", { expires_at: "2999-01-01" }],
      ["PATCH /roles/chief", { inherits: [] }],
      ["DELETE /roles/chief"],
      ["POST /policies", denyAudit("never")],
    ])("is not removed by %s", (request, body) => expectKept(request, body));

    test("is not removed by coming under a policy that denies", async () => {
      await server.api.post(
        "/policies",
        denyAudit("suspension", "subject.attributes.suspended == true || 'branch' in subject.organizations"),
      );
      await expectKept("PATCH /users/last", { attributes: { suspended: true } });
      await expectKept("PUT /organizations/branch/members/last");
      await expectKept("PATCH /policies/suspension", { when: null });
      await server.api.delete("/policies/suspension");
    });

    test("cannot delete their own account", async () => {
      const { signIn, submitAt } = userFlowsOn(server);
      const { browser } = await signIn(last);
      expect((await submitAt(browser, `${ACCOUNT}/delete`, { email: last.email }, "/delete")).status).toBe(409);
    });

    test("stays when two requests each remove one of the last two", async () => {
      const other = await server.addUser({ roles: ["chief"] });
      // Each request is let go only when both are waiting, so that neither has seen what the other does.
      const gate = new pg.Client({ connectionString: server.databaseUrl });
      await gate.connect();
      const [, , { rows }] = await gate.query(
        "begin; lock table audit_log in exclusive mode; select pg_backend_pid() as pid",
      );
      const sent = Promise.all([
        server.api.send("DELETE", "/subjects/last/roles/chief"),
        server.api.send("POST", `/users/${other.id}/disable`),
      ]);
      const waiting = () => server.sql(WAITING_BEHIND, [rows[0].pid]);
      try {
        // Servers of other test files share the database's advisory locks, and may be in the queue too.
        await expect.poll(async () => (await waiting()).length, PATIENTLY).toBeGreaterThanOrEqual(2);
      } finally {
        await gate.end();
      }
      const answers = await sent;
      expect(answers.filter(({ status }) => status === 409)).toHaveLength(1);
      const kept = await Promise.all([last, other].map((user) => server.allows(user, "gatehouse.audit.read")));
      expect(kept.sort()).toEqual([false, true]);
    });
  });
}
