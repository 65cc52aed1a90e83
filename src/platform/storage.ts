import type pg from "pg";
import type { Logger } from "pino";
import { createStoredSecret, findStoredSecret, prepareDataFolder } from "./data-folder.ts";
import { connectDatabase, type Database } from "./database.ts";
import { openEmbeddedPostgres } from "./embedded-postgres/cluster.ts";
import type { Environment } from "./environment.ts";
import { GatehouseError } from "./gatehouse-error.ts";
import { type Keyring, openKeyring } from "./keyring.ts";
import { migrate } from "./migrate.ts";

/** A migrated database and the key to its secrets: what the server and every command start from. */
export interface Storage extends AsyncDisposable {
  connection: pg.ClientConfig;
  db: Database;
  keyring: Keyring;
  migrationsRun: string[];
}

export async function openStorage(environment: Environment, log: Logger): Promise<Storage> {
  await using opened = new AsyncDisposableStack();
  const { databaseUrl, dataDir } = environment;
  let connection: pg.ClientConfig = { connectionString: databaseUrl };
  if (databaseUrl === undefined) {
    await prepareDataFolder(dataDir);
    const embedded = await openEmbeddedPostgres({ dataDir, log });
    opened.defer(() => embedded.close());
    connection = embedded.connection;
  }
  const migrationsRun = await migrate(connection);
  const db = opened.adopt(connectDatabase({ connection, log }), (pool) => pool.destroy());
  const secret = environment.secret ?? findStoredSecret(dataDir) ?? (await createFirstSecret(db, dataDir));
  const keyring = await openKeyring(db, secret);
  const kept = opened.move();
  return { connection, db, keyring, migrationsRun, [Symbol.asyncDispose]: () => kept.disposeAsync() };
}

async function createFirstSecret(db: Database, dataDir: string): Promise<string> {
  if (!(await db.selectFrom("keyring").select("id").executeTakeFirst())) return createStoredSecret(dataDir);
  // Another process may have set the database up since the first look.
  const secret = findStoredSecret(dataDir);
  if (secret !== undefined) return secret;
  throw new GatehouseError(
    "start_failed",
    "GATEHOUSE_SECRET is not set, and the data folder has no file `secret`. Set the secret that this database was set up with.",
  );
}
