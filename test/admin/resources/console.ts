import { describe, expect, test } from "vitest";
import { ISSUER } from "../../accounts/account-server.ts";
import { postForm, stepOf, userFlowsOn } from "../../accounts/user-flows.ts";
import { createBrowser } from "../../support/browser.ts";

const CONSOLE = `${ISSUER}/admin`;

/** The rows of a file in which every cell is quoted, as objects. */
function readCsv(text) {
  const cellsOf = (line) => [...line.matchAll(/"((?:[^"]|"")*)"/g)].map(([, cell]) => cell.replaceAll('""', '"'));
  const [names, ...rows] = text.match(/(?:"(?:[^"]|"")*",?)+\r\n/g).map(cellsOf);
  return rows.map((cells) => Object.fromEntries(cells.map((cell, index) => [names[index], cell])));
}

export function describeConsole(server) {
  const { signIn, enrol } = userFlowsOn(server);
  const browserOf = async (roles) => (await signIn(await enrol(await server.addUser({ roles })))).browser;
  let shared;
  const administrator = () => {
    shared ??= browserOf(["gatehouse-admin"]);
    return shared;
  };

  describe("the console", () => {
    test("asks a stranger to sign in, and an administrator with only a password for a second factor", async () => {
      const { browser } = await signIn(await server.addUser({ roles: ["gatehouse-admin"] }));
      for (const path of ["", "/users", "/audit.csv"]) {
        expect(stepOf(await createBrowser(server).open(CONSOLE + path)), path).toBe("password");
        expect(stepOf(await browser.open(CONSOLE + path)), path).toBe("enrol");
      }
    });

    test("refuses a user with no permission of the server, even a superuser", async () => {
      const role = await server.addRole({ superuser: true, permissions: ["*"] });
      const { browser } = await signIn(await server.addUser({ roles: [role] }));
      for (const path of ["", "/users", "/audit.csv"])
        expect((await browser.open(CONSOLE + path)).status, path).toBe(403);
    });

    test("shows and does only what the user's permissions allow now", async () => {
      const role = await server.addRole({ permissions: ["gatehouse.users.read", "gatehouse.roles.create"] });
      const browser = await browserOf([role]);
      const statusAt = async (path) => (await browser.open(CONSOLE + path)).status;
      expect(await Promise.all(["", "/users", "/roles", "/audit.csv"].map(statusAt))).toEqual([200, 200, 403, 403]);
      const form = await browser.open(`${CONSOLE}/do/roles-create`);
      await server.api.delete(`/roles/${role}/permissions/gatehouse.roles.create`);
      expect((await form.submit({ name: "too-late" }, "/roles-create")).status).toBe(403);
    });

    test("takes a form only with its own session's token, and from its own pages", async () => {
      const browser = await administrator();
      const url = `${CONSOLE}/do/roles-create`;
      const fieldsIn = async (one) => (await one.open(url)).forms.find(({ action }) => action.href === url).fields;
      const post = (fields, headers) => browser.send(url, { ...postForm({ ...fields, name: "posted" }), headers });
      const own = await fieldsIn(browser);
      expect((await post({})).status).toBe(403);
      expect((await post(await fieldsIn(await browserOf(["gatehouse-admin"])))).status).toBe(403);
      expect((await post(own, { origin: "https://other.example", "sec-fetch-site": "cross-site" })).status).toBe(403);
      expect((await server.api.send("GET", "/roles/posted")).status).toBe(404);
      expect((await post(own)).status).toBe(303);
      await server.api.get("/roles/posted");
    });

    test("asks before a saved API loses a permission, and that needs its own permission", async () => {
      const permissions = ["wiki.read", "wiki.edit"];
      await server.api.post("/apis", { name: "wiki", audience: "https://wiki.example", permissions });
      const stored = async () => (await server.api.get("/apis/wiki")).permissions;
      const save = async (browser) => {
        const fields = { audience: "https://wiki.example", permissions: "wiki.read" };
        const question = await (await browser.open(`${CONSOLE}/apis/wiki`)).submit(fields, "/apis-update");
        expect(question.text).toContain("Delete wiki.edit?");
        expect(await stored()).toHaveLength(2);
        return question.submit(fields, "/apis-update");
      };
      const role = await server.addRole({ permissions: ["gatehouse.apis.read", "gatehouse.apis.update"] });
      expect((await save(await browserOf([role]))).text).toContain("gatehouse.permissions.delete");
      await save(await administrator());
      expect(await stored()).toEqual(["wiki.read"]);
    });

    test("leaves a changed address unverified, and invites a user who has no sign-in method", async () => {
      const { id } = await server.api.post("/users", { email: "before@example.com", email_verified: true });
      const form = await (await administrator()).open(`${CONSOLE}/do/user-email?user=${id}`);
      const page = await form.submit({ email: "after@example.com" }, "/user-email");
      expect(await server.api.get(`/users/${id}`)).toMatchObject({ email: "after@example.com", email_verified: false });
      await page.submit({}, "/user-reinvite");
      expect((await server.mailbox.take("after@example.com")).link).toContain(ISSUER);
    });

    test("exports all of the audit log that its filters match", async () => {
      const browser = await administrator();
      await server.sql(
        `insert into audit_log (at, action, actor_type, target_id)
         select now() - make_interval(days => n % 2 * 10), 'test.bulk', 'command', n from generate_series(1, 2400) as n`,
      );
      const download = (filters) =>
        browser.open(`${CONSOLE}/audit.csv?${new URLSearchParams({ action: "test.bulk", ...filters })}`);
      const targetsOf = async (filters) => readCsv((await download(filters)).html).map(({ target_id }) => target_id);
      expect(new Set(await targetsOf()).size).toBe(2400);
      expect(await targetsOf({ since: new Date(Date.now() - 86_400_000).toISOString() })).toHaveLength(1200);
      expect(await targetsOf({ target: "7" })).toEqual(["7"]);
      const { headers } = await download({ target: "7" });
      expect([headers.get("content-type"), headers.get("content-disposition")]).toEqual([
        "text/csv; charset=utf-8",
        'attachment; filename="audit-log.csv"',
      ]);
      expect((await download({ since: "yesterday" })).status).toBe(400);
    });

    test("exports no cell that can become a formula", async () => {
      const texts = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "＝1", "a;=1", "a\n=1", "\t=1", "\r=1", '"=1', 'a",=1'];
      await server.sql(
        "insert into audit_log (action, actor_type, user_agent) select 'test.formula', 'anonymous', unnest($1::text[])",
        [texts],
      );
      const { html } = await (await administrator()).open(`${CONSOLE}/audit.csv?action=test.formula`);
      const cells = readCsv(html).map(({ user_agent }) => user_agent);
      expect(cells.map((cell) => cell.replaceAll("'", "")).sort()).toEqual(texts.toSorted());
      // Where the list separator is a semicolon, a spreadsheet splits there whatever the quotes say.
      expect(cells.flatMap((cell) => cell.split(/[;\t\r\n]/)).filter((part) => /^[\s"]*[=+\-@＝]/.test(part))).toEqual(
        [],
      );
    });
  });
}
