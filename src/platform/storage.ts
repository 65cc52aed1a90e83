import { sql } from "kysely";
import type pg from "pg";
import type { Logger } from "pino";
import { createStoredSecret, findStoredSecret, prepareDataFolder } from "./data-folder.ts";
import { connectDatabase, type Database } from "./database.ts";
import { openEmbeddedPostgres } from "./embedded-postgres/cluster.ts";
import type { Environment } from "./environment.ts";
import { GatehouseError } from "./gatehouse-error.ts";
import { type Keyring, openKeyring, rewrapKeyring } from "./keyring.ts";
import { migrate, readPendingMigrations } from "./migrate.ts";

/** A migrated database and the key to its secrets: what the server and every command start from. */
export interface Storage extends AsyncDisposable {
  connection: pg.ClientConfig;
  db: Database;
  keyring: Keyring;
  migrationsRun: string[];
}

export async function openStorage(environment: Environment, log: Logger): Promise<Storage> {
  await using opened = new AsyncDisposableStack();
  const connection = await openConnection(environment, log, opened);
  const isBehind = (await readPendingMigrations(connection)).length > 0;
  const db = opened.adopt(connectDatabase({ connection, log }), (pool) => pool.destroy());
  const open = async (): Promise<Keyring> =>
    openKeyring(db, (await findSecret(db, environment)) ?? (await createStoredSecret(environment.dataDir)));
  // Before migrating where there is a key to check, so that a start with the wrong secret changes nothing.
  const hasKey = await isSetUp(db);
  if (hasKey && (await changeSecret(db, environment)))
    log.info("the database is now under GATEHOUSE_SECRET, and GATEHOUSE_PREVIOUS_SECRET can be removed");
  const checked = hasKey ? await open() : undefined;
  const migrationsRun = isBehind ? await migrate(connection) : [];
  const keyring = checked ?? (await open());
  const kept = opened.move();
  return { connection, db, keyring, migrationsRun, [Symbol.asyncDispose]: () => kept.disposeAsync() };
}

/** Starts or joins the embedded PostgreSQL, unless there is an outside one. */
export async function openConnection(
  { databaseUrl, dataDir }: Environment,
  log: Logger,
  opened: AsyncDisposableStack,
): Promise<pg.ClientConfig> {
  if (databaseUrl !== undefined) return { connectionString: databaseUrl };
  await prepareDataFolder(dataDir);
  const embedded = await openEmbeddedPostgres({ dataDir, log });
  opened.defer(() => embedded.close());
  return embedded.connection;
}

/** Gives nothing only where the database has no key yet, so that any secret will do. */
export async function findSecret(db: Database, { secret, dataDir }: Environment): Promise<string | undefined> {
  // In this order, since another process that sets the database up stores its secret first.
  const needed = await isSetUp(db);
  const found = secret ?? findStoredSecret(dataDir);
  if (found !== undefined || !needed) return found;
  throw new GatehouseError(
    "start_failed",
    "GATEHOUSE_SECRET is not set, and the data folder has no file `secret`. Set the secret that this database was set up with.",
  );
}

export async function changeSecret(db: Database, { secret, previousSecret }: Environment): Promise<boolean> {
  return secret !== undefined && previousSecret !== undefined && rewrapKeyring(db, secret, previousSecret);
}

async function isSetUp(db: Database): Promise<boolean> {
  const { rows } = await sql<{ found: boolean }>`
    select to_regclass('gatehouse_migrations') is not null and to_regclass('keyring') is not null as found`.execute(db);
  return rows[0]?.found === true && (await db.selectFrom("keyring").select("id").executeTakeFirst()) !== undefined;
}
