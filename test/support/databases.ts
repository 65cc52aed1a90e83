import { randomUUID } from "node:crypto";
import pg from "pg";
import { listMigrations, runMigrationsWithin } from "../../src/platform/database/migrate.ts";

export const SECRET = "a-secret-for-tests-that-is-long-enough";

/** The name of the migrated database that others are cloned from, and of its schema. */
const TEMPLATE = "migrated";

const uniqueName = () => `test_${randomUUID().replaceAll("-", "")}`;

/** An empty schema of its own in the shared PostgreSQL, reached as an outside database is. */
export async function createDatabase(cluster) {
  const schema = uniqueName();
  const database = open(cluster, cluster.database, schema);
  await database.pool.query(`create schema ${schema}`);
  return database;
}

/** A migrated database of its own, with the run's keyring and signing keys unless `withKeys` is false. */
export async function cloneDatabase(cluster, { withKeys }) {
  const name = uniqueName();
  await runAlone(cluster, `create database ${name} template ${TEMPLATE}`);
  const database = open(cluster, name, TEMPLATE);
  if (!withKeys) await database.pool.query("delete from keyring; delete from signing_keys");
  return { ...database, close: () => database.close().then(() => runAlone(cluster, `drop database ${name} (force)`)) };
}

/** Makes what `cloneDatabase` copies: a migrated database that holds nothing but the keys of `source`. */
export async function createTemplate(cluster, source) {
  await runAlone(cluster, `create database ${TEMPLATE}`);
  const client = new pg.Client(open(cluster, TEMPLATE, TEMPLATE).url);
  await client.connect();
  await client.query(`begin; create schema ${TEMPLATE}`);
  await runMigrationsWithin(client, (await listMigrations(client)).pending);
  for (const table of ["keyring", "signing_keys"]) {
    const [{ rows }] = (await source.pool.query(`select json_agg(${table})::text as rows from ${table}`)).rows;
    await client.query(`insert into ${table} select * from json_populate_recordset(null::${table}, $1)`, [rows]);
  }
  await client.query("commit");
  await client.end();
}

function open({ host, port, user, password }, database, schema) {
  const query = new URLSearchParams({ host, port, options: `-c search_path=${schema}` });
  const url = `postgres://${user}:${password}@localhost/${database}?${query}`;
  const pool = new pg.Pool({ connectionString: url, max: 2 });
  // `end` resolves before the connections have closed, so dropping the database may still cut one off.
  pool.on("error", () => {});
  return { url, pool, close: () => pool.end() };
}

async function runAlone(cluster, statement) {
  const client = new pg.Client(cluster);
  await client.connect();
  await client.query(statement).finally(() => client.end());
}
