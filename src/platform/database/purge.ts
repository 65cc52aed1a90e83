import { sql } from "kysely";
import type { Database } from "./database.ts";

const BATCH_ROWS = 1000;
const EXPIRING_TABLES = [
  "tokens",
  "grants",
  "device_codes",
  "replay_records",
  "revoked_jwts",
  "browser_sessions",
  "one_time_links",
  "short_lived",
  "counters",
  "api_keys",
  "role_assignments",
  "permission_assignments",
  "group_members",
];

/** Deletes expired rows. Nothing depends on it for safety: every read checks the expiry itself. */
export async function purgeExpired(db: Database, stopping: AbortSignal): Promise<void> {
  for (const table of EXPIRING_TABLES) await purgeRows(db, { table, column: "expires_at", ageSeconds: 0 }, stopping);
}

/** Works in small batches that skip locked rows, so it holds up no request and replicas share the work. */
export async function purgeRows(
  db: Database,
  { table, column, ageSeconds }: { table: string; column: string; ageSeconds: number },
  stopping: AbortSignal,
): Promise<void> {
  while (!stopping.aborted) {
    const { numAffectedRows = 0n } = await sql`
      delete from ${sql.table(table)} where ctid = any(array(
        select ctid from ${sql.table(table)}
        where ${sql.ref(column)} < now() - make_interval(secs => ${ageSeconds})
        limit ${BATCH_ROWS} for update skip locked))`.execute(db);
    if (numAffectedRows < BATCH_ROWS) return;
  }
}
