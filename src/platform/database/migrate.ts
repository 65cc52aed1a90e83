import { readdir, readFile } from "node:fs/promises";
import pg from "pg";
import { GatehouseError } from "../gatehouse-error.ts";
import { packagePath } from "../package-path.ts";

const MIGRATIONS_TABLE = "gatehouse_migrations";
const CONNECT_TIMEOUT_MS = 10_000;

/** Brings the schema up to date, under a lock, and returns the names of the migrations that it ran. */
export async function migrate(connection: pg.ClientConfig): Promise<string[]> {
  const client = await connect(connection);
  // A second connection holds the lock in a transaction, because the runner commits on its own.
  const lock = await connect(connection).catch(async (error: unknown) => {
    await client.end();
    throw error;
  });
  try {
    await lock.query("begin");
    await lockMigrations(lock);
    const dir = packagePath("migrations");
    await listMigrations(client);
    const silent = (): void => {};
    // Loaded here, since most starts have nothing to migrate.
    const { runner } = await import("node-pg-migrate");
    const ran = await runner({
      dbClient: client,
      dir,
      direction: "up",
      migrationsTable: MIGRATIONS_TABLE,
      migrationsSchema: (await client.query("select current_schema() as name")).rows[0].name ?? undefined,
      singleTransaction: true,
      noLock: true,
      logger: { info: silent, warn: silent, error: silent },
    });
    return ran.map(({ name }) => name);
  } catch (cause) {
    if (!(cause instanceof pg.DatabaseError)) throw cause;
    throw new GatehouseError(
      "start_failed",
      `The database could not be migrated and is unchanged: ${cause.message}. Provide Gatehouse with a database of its own, owned by its user, on PostgreSQL 15 or later.`,
      { cause },
    );
  } finally {
    await Promise.all([client.end(), lock.end()]);
  }
}

/** Until the client's transaction ends. */
export async function lockMigrations(client: pg.Client): Promise<void> {
  await client.query(
    "select pg_advisory_xact_lock(hashtextextended(concat('gatehouse:migrations:', current_schema()), 0))",
  );
}

/** In the client's open transaction, which the runner would commit. It keeps the runner's own record. */
export async function runMigrationsWithin(client: pg.Client, names: string[]): Promise<void> {
  await client.query(
    `create table if not exists ${MIGRATIONS_TABLE} (id serial primary key, name varchar(255) not null, run_on timestamp not null)`,
  );
  for (const name of names) {
    await client.query(await readMigration(name));
    await client.query(`insert into ${MIGRATIONS_TABLE} (name, run_on) values ($1, now())`, [name]);
  }
}

export function readMigration(name: string): Promise<string> {
  return readFile(packagePath("migrations", `${name}.sql`), "utf8");
}

export async function connect(connection: pg.ClientConfig): Promise<pg.Client> {
  try {
    const client = new pg.Client({ ...connection, connectionTimeoutMillis: CONNECT_TIMEOUT_MS });
    client.on("error", () => {});
    await client.connect();
    return client;
  } catch (cause) {
    const { message, code } = cause as NodeJS.ErrnoException;
    throw new GatehouseError(
      "start_failed",
      `Cannot connect to PostgreSQL: ${message || code}. Check DATABASE_URL, and that the database is running.`,
      { cause },
    );
  }
}

/** The SQL of each migration that has not run, in order. It changes nothing. */
export async function readPendingMigrations(connection: pg.ClientConfig): Promise<string[]> {
  const client = await connect(connection);
  try {
    return await Promise.all((await listMigrations(client)).pending.map(readMigration));
  } finally {
    await client.end();
  }
}

/** Refuses a database that a later version has migrated. */
export async function listMigrations(client: pg.Client): Promise<{ run: string[]; pending: string[] }> {
  const known = (await readdir(packagePath("migrations"))).map((file) => file.replace(/\.sql$/, "")).sort();
  const table = await client.query("select to_regclass($1) as found", [MIGRATIONS_TABLE]);
  if (!table.rows[0].found) return { run: [], pending: known };
  const run = (await client.query<{ name: string }>(`select name from ${MIGRATIONS_TABLE}`)).rows.map(
    ({ name }) => name,
  );
  const newer = run.find((name) => !known.includes(name));
  if (newer === undefined) return { run: run.sort(), pending: known.filter((name) => !run.includes(name)) };
  throw new GatehouseError(
    "start_failed",
    `The database was migrated by a newer Gatehouse (${newer}). Run that version or a later one.`,
  );
}
