import pg from "pg";
import { afterEach, expect, test } from "vitest";
import { storedRows } from "../../server/start-up/stored-rows.ts";
import { blogConfig, PASSWORD } from "../../support/blog-config.ts";
import { createBrowser } from "../../support/browser.ts";
import { claimsOf, createApp } from "../../support/oauth.ts";
import { startGatehouse } from "../../support/server.ts";

let server;
afterEach(() => server?.close());

const ADMIN = { email: "admin@example.com", password: PASSWORD };
const linkOf = ({ output }) => /http\S+\/setup\/\S+/.exec(output.stdout)?.[0];
const openLink = (started, init) => createBrowser(started).open(linkOf(started), init);
const administrators = () => server.sql("select subject_id from role_assignments where role = 'gatehouse-admin'");

test("a first start has no user, and gives the issuer, a setup link and the next step", async () => {
  server = await startGatehouse();
  expect(server.issuer).toBe(`http://localhost:${server.port}`);
  expect(server.output.stdout).toContain("Next: add your app");
  expect(await server.sql("select id from users")).toEqual([]);
  expect((await openLink(server)).status).toBe(200);

  const token = linkOf(server).split("/").at(-1);
  const stored = JSON.stringify(await storedRows(server)) + server.output.stderr;
  for (const form of [token, Buffer.from(token).toString("hex")]) expect(stored).not.toContain(form);
  expect((await createBrowser(server).open(`${linkOf(server)}x`)).status).toBe(400);

  await server.sql("update one_time_links set expires_at = expires_at - interval '24 hours'");
  expect((await openLink(server)).text).toContain("This link no longer works");
});

test("opening the link or sending a wrong form changes nothing, and a right form works once", async () => {
  server = await startGatehouse({ config: blogConfig() });
  const before = await storedRows(server);
  expect((await openLink(server, { method: "HEAD" })).status).toBe(200);
  const page = await openLink(server);
  for (const [fields, status, text] of [
    [{ email: "admin" }, 400, "Enter an email address"],
    [{ email: "Author@example.com" }, 400, "Another account has this email address"],
    [{ password: "short" }, 400, "too short"],
    [{ password: ADMIN.email }, 400, "not your email address"],
    [{ csrf: "" }, 403, ""],
  ]) {
    expect(await page.submit({ ...ADMIN, ...fields })).toMatchObject({ status, text: expect.stringContaining(text) });
  }
  // The forms are counted against their limit of rate.
  expect(await storedRows(server)).toEqual({ ...before, counters: [expect.any(String)] });

  expect((await page.submit(ADMIN)).text).toContain("The administrator is ready");
  expect(claimsOf(await createApp(server).signIn(ADMIN)).roles).toContain("gatehouse-admin");
  expect((await page.submit({ ...ADMIN, email: "second@example.com" })).text).toContain("no longer works");
  expect((await openLink(server)).status).toBe(400);
  expect(await administrators()).toHaveLength(1);
  expect(linkOf(await server.serve())).toBeUndefined();
});

test("of forms sent at once through the links of two starts, one creates an administrator", async () => {
  server = await startGatehouse();
  const pages = [await openLink(server), await openLink(await server.serve())];

  // Holds both requests inside their transactions, so that neither has finished when the other checks its link.
  const holder = new pg.Client(server.databaseUrl);
  await holder.connect();
  await holder.query("begin; lock table subjects in exclusive mode");
  const answers = Promise.all(pages.map((page, index) => page.submit({ ...ADMIN, email: `${index}@example.com` })));
  const held = `with first as (select pid from pg_stat_activity where $1 = any(pg_blocking_pids(pid)))
    select 1 from pg_stat_activity where pg_blocking_pids(pid) && array(select pid from first)`;
  try {
    await expect.poll(() => server.sql(held, [holder.processID]), { timeout: 30_000 }).toHaveLength(1);
  } finally {
    await holder.end();
  }

  expect((await answers).map(({ status }) => status).sort()).toEqual([200, 400]);
  expect(await administrators()).toHaveLength(1);
});

test("an administrator from the config file ends earlier links, and losing the last one brings a new link", async () => {
  server = await startGatehouse();
  await server.writeConfig({
    roles: { owner: { inherits: ["gatehouse-admin"] } },
    users: [{ ...ADMIN, roles: ["owner"] }],
  });
  expect(linkOf(await server.serve())).toBeUndefined();
  expect((await openLink(server)).status).toBe(400);

  // No command will disable the last administrator.
  await server.sql("update users set disabled_at = now()");
  expect((await openLink(await server.serve())).status).toBe(200);
  expect((await openLink(server)).status).toBe(400);
});
