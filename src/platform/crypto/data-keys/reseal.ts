import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "kysely";
import { type Database, lockUntilCommit } from "../../database/database.ts";
import type { LiveKeyring } from "./live-keyring.ts";

/** Every column of sealed values, with its table's key, and SQL for the purpose that a row's value was sealed for. */
export const SEALED_COLUMNS = [
  { table: "signing_keys", key: "kid", column: "sealed_private_jwk", purpose: "'signing-key:' || kid" },
  { table: "providers", key: "name", column: "sealed_secret", purpose: "'provider:' || name" },
  { table: "mail_outbox", key: "id", column: "sealed_mail", purpose: "'mail:' || id" },
  { table: "device_codes", key: "hash", column: "sealed_payload", purpose: "'device-code:' || encode(hash, 'hex')" },
  { table: "short_lived", key: "key", column: "value", purpose: "encode(key, 'hex')" },
  { table: "totp_secrets", key: "user_id", column: "sealed_secret", purpose: "'totp:' || user_id" },
  { table: "settings", key: "key", column: "sealed_value", purpose: "'setting:' || key" },
] as const;

/** Small, since requests wait for the event loop and for these rows meanwhile. */
const BATCH_ROWS = 500;
const PAUSE_MS = 100;

/** Nothing where the value is under the sealing key already, or no key opens it. */
export function reseal({ keyring, state }: LiveKeyring, purpose: string, sealed: Buffer): Buffer | undefined {
  const { prefix } = state().sealing;
  const plaintext = prefix.equals(sealed.subarray(0, prefix.length)) ? undefined : keyring.tryOpen(purpose, sealed);
  return plaintext === undefined ? undefined : keyring.seal(purpose, plaintext);
}

/** Call it once no process seals with an earlier key. Each value shows its key, so there is no progress to record. */
export async function resealTables(db: Database, live: LiveKeyring, stopping: AbortSignal): Promise<void> {
  await waitForWriters(db, stopping);
  for (const column of SEALED_COLUMNS) {
    // Processes share the work by skipping locked rows, so only a pass that skips none shows that it is done.
    for (;;) {
      await pass(db, live, column, { writes: true, stopping });
      if ((await pass(db, live, column, { writes: false, stopping })) === 0) break;
      await sleep(PAUSE_MS, undefined, { signal: stopping });
    }
  }
}

/** Returns how many values it found to reseal. Without `writes`, it stops at the first batch that has any. */
async function pass(
  db: Database,
  live: LiveKeyring,
  { table, key, column, purpose }: (typeof SEALED_COLUMNS)[number],
  { writes, stopping }: { writes: boolean; stopping: AbortSignal },
): Promise<number> {
  let found = 0;
  let after: unknown;
  do {
    stopping.throwIfAborted();
    const { prefix } = live.state().sealing;
    after = await db.transaction().execute(async (transaction) => {
      // Their trigger raises the catalog's version, which its other writers do under this lock.
      if (writes && ["signing_keys", "providers", "settings"].includes(table))
        await lockUntilCommit(transaction, "catalog");
      const { rows } = await sql<{ id: unknown; place: string; purpose: string; sealed: Buffer }>`
        select ${sql.ref(key)} as id, ctid::text as place, ${sql.raw(purpose)} as purpose, ${sql.ref(column)} as sealed
        from ${sql.table(table)}
        where substring(${sql.ref(column)} for ${sql.lit(prefix.length)}) <> ${prefix}
          ${after === undefined ? sql`` : sql`and ${sql.ref(key)} > ${after}`}
        order by ${sql.ref(key)} limit ${BATCH_ROWS} ${sql.raw(writes ? "for no key update skip locked" : "")}`.execute(
        transaction,
      );
      const fresh = rows.flatMap(({ place, purpose: sealedFor, sealed }) => {
        const value = reseal(live, sealedFor, sealed);
        return value ? [{ place, value }] : [];
      });
      found += fresh.length;
      const places = fresh.map(({ place }) => place);
      if (writes && fresh.length > 0)
        await sql`
          update ${sql.table(table)}
          set ${sql.ref(column)} = (${fresh.map(({ value }) => value)}::bytea[])[array_position(${places}::tid[], ctid)]
          where ctid = any(${places}::tid[])`.execute(transaction);
      return rows[BATCH_ROWS - 1]?.id;
    });
  } while (after !== undefined && (writes || found === 0));
  return found;
}

/** Lets the transactions end that may hold values under an earlier key, without holding up any other. */
async function waitForWriters(db: Database, stopping: AbortSignal): Promise<void> {
  // An import seals long before it writes, and has this lock throughout.
  await db.transaction().execute((transaction) => lockUntilCommit(transaction, "catalog"));
  const listWriters = async (): Promise<string[]> => {
    const { rows } = await sql<{ id: string }>`
      select virtualtransaction as id from pg_locks
      where mode = 'RowExclusiveLock' and database = (select oid from pg_database where datname = current_database())
        and relation in (select to_regclass(unnest(${SEALED_COLUMNS.map(({ table }) => table)}::text[])))`.execute(db);
    return rows.map(({ id }) => id);
  };
  const writers = new Set(await listWriters());
  while ((await listWriters()).some((id) => writers.has(id))) await sleep(PAUSE_MS, undefined, { signal: stopping });
}
