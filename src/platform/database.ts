import { CamelCasePlugin, Kysely, PostgresDialect, type PostgresPoolClient, type RawBuilder, sql } from "kysely";
import pg from "pg";
import type { Logger } from "pino";
import { GatehouseError } from "./gatehouse-error.ts";
import type { Tables } from "./tables.ts";

/** The pool or a transaction: functions that take this join whichever their caller has. */
export type Database = Kysely<Tables>;

export interface DatabaseOptions {
  connection: pg.ClientConfig;
  log: Logger;
  /** Requests set one, so that a database that stops answering becomes a 503. Start-up and commands do not. */
  queryTimeoutMs?: number;
}

const POOL_SIZE = 10;
const CONNECT_TIMEOUT_MS = 3000;

/** SQLSTATE classes that say nothing about the request: connection, resources, shutdown, I/O; and a read-only standby. */
const OUTAGE_STATES = /^(08|53|57|58|25006)/;

/** Every failure to reach PostgreSQL leaves here as `unavailable`, so no caller can mistake it for "not found". */
export function connectDatabase({ connection, log, queryTimeoutMs }: DatabaseOptions): Database {
  const pool = new pg.Pool({
    ...connection,
    max: POOL_SIZE,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    query_timeout: queryTimeoutMs,
    application_name: "gatehouse",
  });
  pool.on("error", (error) => log.warn({ err: error }, "an idle database connection was lost"));
  // A connection that breaks while lent out also fails its query, which is where it is reported.
  pool.on("connect", (client) => client.on("error", () => {}));

  const connect = async (): Promise<PostgresPoolClient> => {
    try {
      return reportOutages(await pool.connect());
    } catch (cause) {
      throw outage(cause);
    }
  };
  return new Kysely<Tables>({
    dialect: new PostgresDialect({ pool: { connect, end: () => pool.end(), options: {} } }),
    plugins: [new CamelCasePlugin({ maintainNestedObjectKeys: true })],
  });
}

function reportOutages(client: pg.PoolClient): PostgresPoolClient {
  let broken: GatehouseError | undefined;
  const query = async (text: string, values: unknown[]): Promise<pg.QueryResult> => {
    // Fails the rollback at once instead of after a second timeout. Closing the connection rolls back.
    if (broken) throw broken;
    try {
      return await client.query(text, values);
    } catch (error) {
      if (error instanceof pg.DatabaseError && !OUTAGE_STATES.test(error.code ?? "")) throw error;
      broken = outage(error);
      throw broken;
    }
  };
  return {
    query: query as unknown as PostgresPoolClient["query"],
    release: (destroy) => client.release(destroy || broken !== undefined),
  };
}

function outage(cause: unknown): GatehouseError {
  return new GatehouseError("unavailable", "The database is not available.", { cause });
}

export function isUniqueViolation(error: unknown): boolean {
  return error instanceof pg.DatabaseError && error.code === "23505";
}

/** Expiry is reckoned by the database's clock, which all replicas share. */
export const now: RawBuilder<Date> = sql<Date>`now()`;

export function secondsFromNow(seconds: number): RawBuilder<Date> {
  return sql<Date>`now() + make_interval(secs => ${seconds})`;
}

/** Serialises transactions that name the same lock. It ends with the transaction, so it is safe behind a pooler. */
export async function lockUntilCommit(transaction: Database, name: string): Promise<void> {
  await sql`select pg_advisory_xact_lock(hashtextextended(concat(${`gatehouse:${name}:`}::text, current_schema()), 0))`.execute(
    transaction,
  );
}
