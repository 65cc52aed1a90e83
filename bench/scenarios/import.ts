import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { hash } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { promisify } from "node:util";
import pg from "pg";
import { from as copyFrom, to as copyTo } from "pg-copy-streams";
import type { Rig } from "../rig.ts";

const GOAL_MB = 300;
const GOAL_RATIO = 5;
const MAIN = join(import.meta.dirname, "../../dist/main.js");
const CONFIG = {
  apis: { blog: { audience: "https://api.blog.example", permissions: ["posts.view"] } },
  roles: { viewer: { permissions: ["posts.view"] } },
};
/** What the import writes, each table after those that it refers to. */
const WRITTEN = {
  subjects: "true",
  users: "true",
  passwords: "true",
  role_assignments: "true",
  audit_log: "action = 'user.imported'",
};
/** Makes the command say its own peak, in KiB, as it ends. */
const REPORT_PEAK = "data:text/javascript,process.on('exit', () => console.error(process.resourceUsage().maxRSS))";

interface Deployment extends AsyncDisposable {
  folder: string;
  client: pg.Client;
  command(...args: string[]): Promise<{ stdout: string; stderr: string }>;
}

export async function run(rig: Rig): Promise<void> {
  const { users } = rig.sizes;
  console.log(`\nImporting ${users.toLocaleString("en")} users, each with a hash and a role`);
  await using imported = await deploy(rig);
  await using copied = await deploy(rig);
  const fileOf = (name: string): string => join(imported.folder, name);
  await pipeline(csvOf(users), createWriteStream(fileOf("users.csv")), { signal: rig.stopping });

  const [importSeconds, { stdout, stderr }] = await timed(() =>
    imported.command("import", "users", "users.csv", "--json"),
  );
  assert.deepEqual(JSON.parse(stdout).users, { new: users, present: 0, invalid: 0 });

  for (const [table, condition] of Object.entries(WRITTEN)) {
    const rows = imported.client.query(copyTo(`copy (select * from ${table} where ${condition}) to stdout`));
    await pipeline(rows, createWriteStream(fileOf(table)), { signal: rig.stopping });
  }
  // So that autovacuum finds nothing to do in the first database while the second is timed.
  await imported.client.query("vacuum analyze");
  const [copySeconds] = await timed(async () => {
    await copied.client.query("begin");
    for (const table of Object.keys(WRITTEN)) {
      const rows = copied.client.query(copyFrom(`copy ${table} from stdin`));
      await pipeline(createReadStream(fileOf(table)), rows, { signal: rig.stopping });
      assert.equal(rows.rowCount, users, table);
    }
    await copied.client.query("commit");
  });

  const peakMb = (Number(stderr.trim().split("\n").at(-1)) * 1024) / 1e6;
  const ratio = importSeconds / copySeconds;
  const verdict = (isMet: boolean): string => (isMet ? "met" : "MISSED");
  console.log(`  gatehouse import users  ${importSeconds.toFixed(1)} s, ${Math.round(users / importSeconds)} users/s`);
  console.log(`  COPY of the same rows   ${copySeconds.toFixed(1)} s`);
  console.log(`  Ratio                   ${ratio.toFixed(2)}; at most ${GOAL_RATIO}: ${verdict(ratio <= GOAL_RATIO)}`);
  console.log(`  Peak resident memory    ${Math.round(peakMb)} MB; under ${GOAL_MB}: ${verdict(peakMb < GOAL_MB)}`);
}

/** A database with the config file applied, and no server. */
async function deploy({ prepareFolder, serverPrefix, stopping }: Rig): Promise<Deployment> {
  const { folder, connection } = await prepareFolder(CONFIG);
  const command: Deployment["command"] = (...args) => {
    const [program = "", ...rest] = [...serverPrefix, process.execPath, "--import", REPORT_PEAK, MAIN, ...args];
    const env = { PATH: process.env.PATH, GATEHOUSE_DATA_DIR: folder };
    return promisify(execFile)(program, rest, { cwd: folder, env, signal: stopping });
  };
  await command("apply");
  const client = new pg.Client(connection);
  await client.connect();
  return { folder, client, command, [Symbol.asyncDispose]: () => client.end() };
}

/** Ids count up, as an app's do. Addresses and names come in no order. */
function* csvOf(users: number): Iterable<string> {
  let text = "id,email,name,email_verified,password_hash,roles,created_at\n";
  for (let id = 1; id <= users; id += 1) {
    const random = hash("sha256", String(id));
    const name = `${random.slice(0, 6)} ${random.slice(6, 14)}`;
    const email = `${name.replace(" ", ".")}.${id}@host-${id % 100}.example`;
    text += `${id},${email},${name},yes,$2y$12$${random.slice(-53)},viewer,2024-03-25 17:30:00\n`;
    if (id % 1000 > 0 && id < users) continue;
    yield text;
    text = "";
  }
}

async function timed<T>(act: () => Promise<T>): Promise<[seconds: number, result: T]> {
  const began = performance.now();
  const result = await act();
  return [(performance.now() - began) / 1000, result];
}
