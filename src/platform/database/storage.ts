import { sql } from "kysely";
import type pg from "pg";
import type { Logger } from "pino";
import { type LiveKeyring, openLiveKeyring } from "../crypto/data-keys/live-keyring.ts";
import { announceKey, resealDatabase, sealWithNewestKey } from "../crypto/data-keys/rotation.ts";
import { findKeyringRow, unwrap, wrongSecret } from "../crypto/data-keys/stored-keys.ts";
import type { Keyring } from "../crypto/keyring.ts";
import { GatehouseError } from "../gatehouse-error.ts";
import type { Environment } from "../settings/environment.ts";
import { createStoredSecret, findStoredSecret, prepareDataFolder } from "./data-folder.ts";
import { connectDatabase, type Database } from "./database.ts";
import { openEmbeddedPostgres } from "./embedded-postgres/cluster.ts";
import { migrate, readPendingMigrations } from "./migrate.ts";

/** A migrated database and the key to its secrets: what the server and every command start from. */
export interface Storage extends AsyncDisposable {
  connection: pg.ClientConfig;
  db: Database;
  keyring: Keyring;
  holder: LiveKeyring;
  migrationsRun: string[];
}

const POLL_TIMEOUT_MS = 4000;

/** A command that changes the secret reseals the database before it goes on. A server has a task for that. */
export async function openStorage(environment: Environment, log: Logger, { isServer = false } = {}): Promise<Storage> {
  await using opened = new AsyncDisposableStack();
  const connection = await openConnection(environment, log, opened);
  const isBehind = (await readPendingMigrations(connection)).length > 0;
  const db = opened.adopt(connectDatabase({ connection, log }), (pool) => pool.destroy());
  // Before migrating where there is a key to check, so that a start with the wrong secret changes nothing.
  if (isBehind) await checkSecret(db, environment);
  const migrationsRun = isBehind ? await migrate(connection) : [];
  const isChanged = await db.transaction().execute((transaction) => changeSecret(transaction, environment));
  if (isChanged) log.info("the database is now under GATEHOUSE_SECRET, and GATEHOUSE_PREVIOUS_SECRET can be removed");
  const secret = (await findSecret(db, environment)) ?? (await createStoredSecret(environment.dataDir));
  const watched = opened.adopt(
    connectDatabase({ connection, log, poolSize: 1, queryTimeoutMs: POLL_TIMEOUT_MS }),
    (pool) => pool.destroy(),
  );
  const holder = opened.use(await openLiveKeyring({ db, watched, log }, secret));
  await sealWithNewestKey(db, holder);
  if (isChanged && !isServer) await resealDatabase(db, holder, new AbortController().signal);
  const kept = opened.move();
  const { keyring } = holder;
  return { connection, db, keyring, holder, migrationsRun, [Symbol.asyncDispose]: () => kept.disposeAsync() };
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

async function changeSecret(transaction: Database, { secret, previousSecret }: Environment): Promise<boolean> {
  return secret !== undefined && previousSecret !== undefined && announceKey(transaction, secret, previousSecret);
}

async function checkSecret(db: Database, environment: Environment): Promise<void> {
  const row = (await isSetUp(db)) && (await findKeyringRow(db));
  if (!row) return;
  const secrets = [await findSecret(db, environment), environment.previousSecret];
  if (!secrets.some((secret) => secret !== undefined && unwrap(row, secret))) throw wrongSecret();
}

async function isSetUp(db: Database): Promise<boolean> {
  const { rows } = await sql<{ found: boolean }>`
    select to_regclass('gatehouse_migrations') is not null and to_regclass('keyring') is not null as found`.execute(db);
  return rows[0]?.found === true && (await db.selectFrom("keyring").select("id").executeTakeFirst()) !== undefined;
}
