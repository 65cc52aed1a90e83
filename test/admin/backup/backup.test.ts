import { readdir, readFile, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { createLocalJWKSet, jwtVerify } from "jose";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { ISSUER } from "../../accounts/account-server.ts";
import { backupCodesOf, offeredSecretOf, userFlowsOn } from "../../accounts/user-flows.ts";
import { storedRows } from "../../server/start-up/stored-rows.ts";
import { blogConfig, PASSWORD } from "../../support/blog-config.ts";
import { commandsOf } from "../../support/commands.ts";
import { createApp, credentialsOf } from "../../support/oauth.ts";
import { createDeployment } from "../../support/server.ts";
import { totpCode } from "../../support/totp.ts";
import { importsOn } from "../import/import-server.ts";

const MIGRATIONS = join(import.meta.dirname, "../../../migrations");
/** With all that COPY escapes, and the line that ends its rows. */
const AWKWARD = { text: 'tab\t "quote" \\N \r\n\\.\n編集 🙂' };

const config = blogConfig();
config.users.push({ id: "awkward", email: "awkward@example.com", password: PASSWORD, attributes: AWKWARD });
config.providers = { google: { type: "google", client_id: "id", client_secret: "secret" } };

const deployments = [];
async function deploy(options) {
  deployments.push(await createDeployment(options));
  return deployments.at(-1);
}
afterAll(() => Promise.all(deployments.map(({ close }) => close())));

let original;
let secret;
let backup;
let held;
const target = (env) => deploy({ config, env: { GATEHOUSE_SECRET: secret, GATEHOUSE_ISSUER: ISSUER, ...env } });
const jwksOf = async ({ origin }) => (await fetch(`${origin}/auth/oauth/jwks`)).json();

async function restore(deployment, content, flags = [], env = {}) {
  await writeFile(join(deployment.dir, "given"), content);
  return deployment.run(["import", "backup", "given", ...flags], env);
}

beforeAll(async () => {
  original = await deploy({ config, embedded: true, env: { GATEHOUSE_ISSUER: ISSUER } });
  Object.assign(original, await original.serve());
});

beforeAll(async () => {
  const { tokens } = await userFlowsOn(original).signIn(credentialsOf("author"));
  held = { tokens, jwks: await jwksOf(original), key: await commandsOf(original).createKey("author", "posts.view") };
  const offer = await (await userFlowsOn(original).signIn(credentialsOf("editor"))).browser.open(
    `${ISSUER}/account/totp`,
  );
  held.totp = offeredSecretOf(offer);
  held.codes = backupCodesOf(await offer.submit({ code: totpCode(held.totp) }));
});

beforeAll(async () => {
  const { code, stderr } = await original.run(["export", "backup.gz"]);
  expect(code, stderr).toBe(0);
  await original.stop();
  secret = (await readFile(join(original.dir, ".gatehouse/secret"), "utf8")).trim();
  backup = gunzipSync(await readFile(join(original.dir, "backup.gz"))).toString();
});

test("an export is for its owner's eyes, and holds no secret that opens anything", async () => {
  expect((await stat(join(original.dir, "backup.gz"))).mode & 0o777).toBe(0o600);
  for (const text of [secret, PASSWORD, held.key.secret, held.tokens.refresh_token]) expect(backup).not.toContain(text);
});

describe("a move from the embedded PostgreSQL to another", () => {
  const server = {};
  const app = createApp(server);
  let exportedAgain;
  let tables;

  beforeAll(async () => {
    const deployment = await target();
    const { code, stderr } = await restore(deployment, await readFile(join(original.dir, "backup.gz")));
    expect(code, stderr).toBe(0);
    exportedAgain = (await deployment.run(["export"])).stdout;
    tables = await deployment.sql(
      "select relname from pg_class where relnamespace = current_schema()::regnamespace and relkind = 'r' and relpersistence = 'p'",
    );
    Object.assign(server, deployment);
  });
  beforeAll(async () => {
    Object.assign(server, await server.serve());
  });

  test("gives an equal state, in every table that outlasts a crash", async () => {
    expect(exportedAgain).toBe(backup);
    const exported = [...backup.matchAll(/^\{"table":"(\w+)"/gm)].map(([, name]) => name);
    expect([...exported, "gatehouse_migrations"].sort()).toEqual(tables.map(({ relname }) => relname).sort());
    expect(await server.sql("select attributes from users where id = 'awkward'")).toEqual([{ attributes: AWKWARD }]);
  });

  test("keeps passwords, signing keys, refresh tokens and API keys", async () => {
    expect(await jwksOf(server)).toEqual(held.jwks);
    const { body } = await app.refresh(held.tokens.refresh_token);
    for (const { access_token } of [body, await app.signIn()])
      expect((await jwtVerify(access_token, createLocalJWKSet(held.jwks))).payload.sub).toBe("author");
    expect(await app.introspect(held.key.secret)).toMatchObject({ active: true, permissions: ["posts.view"] });
  });

  test("keeps second factors", async () => {
    for (const code of [totpCode(held.totp, 1), held.codes[0]])
      expect((await importsOn(server).signIn({ ...credentialsOf("editor"), code })).step).toBe("code");
  });

  test("leaves the database noticing changes", async () => {
    const before = await server.sql("select version from catalog_version");
    await server.sql("update roles set description = 'changed'");
    expect(await server.sql("select version from catalog_version")).not.toEqual(before);
  });

  test("cannot be made over a database that is in use", async () => {
    await server.sql("update users set name = 'Kept' where id = 'awkward'");
    expect(await restore(server, backup)).toMatchObject({ code: 1, stderr: expect.stringContaining("not empty") });
    expect(await server.sql("select name from users where id = 'awkward'")).toEqual([{ name: "Kept" }]);
  });
});

describe("a restore writes nothing", () => {
  let empty;
  beforeAll(async () => {
    empty = await target();
  });

  test.each([
    ["is cut inside a table", () => backup.slice(0, backup.indexOf("awkward@")), "cut short"],
    ["lacks its last line", () => backup.replace(/.*\n$/, ""), "cut short"],
    [
      "is packed and cut",
      async () => (await readFile(join(original.dir, "backup.gz"))).subarray(0, -4),
      "not a complete backup",
    ],
    ["has one changed letter", () => backup.replace("Test Author", "Best Author"), "has been changed"],
    ["has a broken row", () => backup.replace("\tTest Author\t", "\t"), "the rows of users do not fit"],
    ["is of another kind", () => "email\na@example.com\n", "of another kind"],
    ["is from a later version", () => backup.replace('"]}', '","9999_later"]}'), "newer Gatehouse"],
  ])("of a file that %s", async (_, contentOf, reason) => {
    expect(await restore(empty, await contentOf())).toMatchObject({ code: 1, stderr: expect.stringContaining(reason) });
    expect(await storedRows(empty)).toEqual({});
  });

  test("under another secret", async () => {
    const { code, stderr } = await restore(empty, backup, [], {
      GATEHOUSE_SECRET: "another-secret-that-is-long-enough-too",
    });
    expect([code, stderr]).toEqual([1, expect.stringContaining("GATEHOUSE_SECRET is not the one")]);
    expect(await storedRows(empty)).toEqual({});
  });

  test("in a dry run", async () => {
    const { stdout } = await restore(empty, backup, ["--dry-run", "--json"]);
    expect(JSON.parse(stdout)).toMatchObject({ written: false, rows: { users: 3 } });
    expect(await storedRows(empty)).toEqual({});
  });
});

test("a backup from an earlier migration is brought up to date", async () => {
  const [old, current] = [await target(), await target()];
  const names = (await readdir(MIGRATIONS)).sort().map((file) => file.replace(".sql", ""));
  await old.sql(await readFile(join(MIGRATIONS, `${names[0]}.sql`), "utf8"));
  await old.sql("create table gatehouse_migrations as select $1::text as name", [names[0]]);
  const keyring = /^\{"table":"keyring".*\n(.*)/m.exec(backup)[1].replaceAll("\\\\", "\\").split("\t");
  await old.sql("insert into keyring values ($1, $2, $3, $4)", keyring.slice(0, 4));
  await old.sql(
    "insert into subjects values ('old', 'user'); insert into users (id, email) values ('old', 'old@example.com')",
  );

  const { code, stderr } = await restore(current, (await old.run(["export"])).stdout);
  expect(code, stderr).toBe(0);
  expect((await current.sql("select name from gatehouse_migrations order by id")).map(({ name }) => name)).toEqual(
    names,
  );
  expect(await current.run(["user", "disable", "old@example.com"])).toMatchObject({ code: 0 });
});
