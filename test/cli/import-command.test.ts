import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import pg from "pg";
import { afterAll, beforeAll, expect, test } from "vitest";
import { PATIENTLY } from "../accounts/user-flows.ts";
import { HASH, importsOn, problemsOf } from "../admin/import/import-server.ts";
import { storedRows } from "../server/start-up/stored-rows.ts";
import { createDeployment, SECRET } from "../support/server.ts";
import { TOTP_SECRET } from "../support/totp.ts";

const MAIN = join(import.meta.dirname, "../../dist/main.js");

// No server runs, so nothing but the command changes a row.
const deployment = {};
beforeAll(async () => Object.assign(deployment, await createDeployment()));
afterAll(() => deployment.close?.());
const { fileOf, folderOf, run, succeed } = importsOn(deployment);

const rowsOf = (name, count) =>
  Array.from({ length: count }, (_, number) => `${name}-${number}@example.com,${HASH}\n`).join("");
const manyUsers = (name, count) => fileOf("many.csv", `email,password_hash\n${rowsOf(name, count)}`);
const countOf = async (name) =>
  (
    await deployment.sql("select count(*)::int from users join passwords on id = user_id where email like $1", [
      `${name}-%`,
    ])
  )[0].count;

test("a dry run shows each record without its secrets, and leaves even a new database empty", async () => {
  const users = [
    { email: "a@example.com", password: "a plain password", totp_secret: TOTP_SECRET },
    { email: "b@example.com", password_hash: HASH },
  ];
  const report = await succeed(["users", await fileOf("users.json", users), "--dry-run"]);
  expect(report).toMatchObject({
    written: false,
    records: [
      { source: "users.json", line: 2, outcome: "new", email: "a@example.com", has_password: true, has_totp: true },
      { line: 7, email: "b@example.com", has_password: true, has_totp: false },
    ],
  });
  for (const secret of ["a plain password", TOTP_SECRET, HASH]) expect(JSON.stringify(report)).not.toContain(secret);
  expect(await storedRows(deployment)).toEqual({});
});

test("a dry run makes no data folder", async () => {
  const { code, stdout } = await deployment.run(["import", "users", await manyUsers("dry", 1), "--dry-run"], {
    DATABASE_URL: undefined,
  });
  expect([code, stdout]).toEqual([0, expect.stringContaining("Would import")]);
  expect(existsSync(join(deployment.dir, ".gatehouse"))).toBe(false);
});

/** A Laravel app with one good user and two bad ones. */
async function kitchen() {
  const folder = await folderOf({
    "users.csv": `id,email,password,role\n1,good-1@example.com,${HASH},cook\n2,bad,,\n3,Good-1@Example.com,,\n`,
    "permissions.csv": "id,name\n1,cook\n",
  });
  return ["laravel", folder, "--api", "kitchen"];
}

test("bad rows stop everything, and skipping them in a dry run writes nothing either", async () => {
  await succeed(["users", await manyUsers("first", 1)]);
  const before = await storedRows(deployment);
  const command = await kitchen();
  const { code, stdout, stderr } = await deployment.run(["import", ...command]);
  expect([code, stderr]).toEqual([1, ""]);
  expect(stdout).toMatch(/^users\.csv:3: 2: email: .*\nusers\.csv:4: good-1@example\.com: .*users\.csv:2/);
  expect(stdout).toContain("--skip-invalid");
  await succeed([...command, "--skip-invalid", "--dry-run"]);
  expect(await storedRows(deployment)).toEqual(before);
});

test("bad rows can be skipped, and a second run changes nothing", async () => {
  const command = await kitchen();
  const report = await succeed([...command, "--skip-invalid"]);
  expect(report).toMatchObject({
    written: true,
    users: { new: 1, present: 0, invalid: 2 },
    created: { apis: ["kitchen"], roles: ["cook"] },
  });
  expect(problemsOf(report)).toHaveLength(2);
  expect(await deployment.sql("select action, actor_type from audit_log where target_id = '1'")).toEqual([
    { action: "user.imported", actor_type: "command" },
  ]);

  // Neither a change of address nor a role that was removed is undone.
  await deployment.sql("update users set email = 'moved@example.com' where id = '1'; delete from role_assignments");
  const after = await storedRows(deployment);
  expect((await succeed([...command, "--skip-invalid"])).users).toEqual({ new: 0, present: 1, invalid: 2 });
  expect(await storedRows(deployment)).toEqual(after);
});

test("a run that is killed while it writes leaves nothing, and can be run again", async ({ onTestFinished }) => {
  await succeed(["users", await manyUsers("before", 1)]);
  // More than one batch.
  const file = await manyUsers("killed", 21_000);
  const holder = new pg.Client(deployment.databaseUrl);
  onTestFinished(() => holder.end());
  await holder.connect();
  await holder.query("begin; lock table audit_log");
  const running = promisify(execFile)(process.execPath, [MAIN, "import", "users", file], {
    env: { DATABASE_URL: deployment.databaseUrl, GATEHOUSE_SECRET: SECRET },
  });
  const waiting = () => deployment.sql("select from pg_locks where relation = 'audit_log'::regclass and not granted");
  await expect.poll(waiting, { ...PATIENTLY, timeout: 80_000 }).toHaveLength(1);
  running.child.kill("SIGKILL");
  await expect(running).rejects.toMatchObject({ signal: "SIGKILL" });
  await holder.query("rollback");
  expect(await countOf("killed")).toBe(0);

  expect((await succeed(["users", file])).users.new).toBe(21_000);
  expect(await countOf("killed")).toBe(21_000);
});

test("another encoding can be named, and a missing file is explained", async () => {
  const file = await fileOf("users.csv", Buffer.from("email,name\na@example.com,\xa3ukasz", "latin1"));
  expect((await succeed(["users", file, "--dry-run", "--encoding", "windows-1250"])).records[0].name).toBe("Łukasz");
  expect(await run(["users", "absent.csv"])).toMatchObject({ code: 1, stderr: expect.stringContaining("absent.csv") });
});
