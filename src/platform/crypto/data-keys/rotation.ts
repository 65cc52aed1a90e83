import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "kysely";
import type { Database } from "../../database/database.ts";
import { proofOf, wrapForRecipient } from "./key-transport.ts";
import { LEASE_SECONDS, type LiveKeyring } from "./live-keyring.ts";
import { resealTables } from "./reseal.ts";
import { addDataKey, findKeyringRow, findKeys, lockKeyring, unwrap } from "./stored-keys.ts";

// The steps of a data key rotation, in order. Any process can take any step after the first, and take it again.

const PAUSE_MS = 100;

/**
 * Makes a new data key where the database is still under `previous`, and hands it to the processes that are running.
 * Of several callers, one gets true.
 */
export async function announceKey(transaction: Database, secret: string, previous: string): Promise<boolean> {
  if (secret === previous) return false;
  await lockKeyring(transaction);
  const row = await findKeyringRow(transaction);
  const keys = row && findKeys(row, unwrap(row, previous));
  if (!keys) return false;
  const material = await addDataKey(transaction, secret, keys);
  const trusted = keys.filter(({ generation }) => generation >= row.trustedGeneration);
  const processes = await sql<{ publicKey: Buffer; proof: Buffer }>`
    select public_key, proof from keyring_holders`.execute(transaction);
  for (const { publicKey, proof } of processes.rows) {
    const change = trusted.some((key) => proofOf(key, publicKey).equals(proof))
      ? sql`update keyring_holders set handover = ${wrapForRecipient(material, publicKey)} where public_key = ${publicKey}`
      : sql`delete from keyring_holders where public_key = ${publicKey}`;
    await change.execute(transaction);
  }
  return true;
}

/** Makes the newest key the one that seals, once every process can open what it seals. */
export async function sealWithNewestKey(db: Database, live: LiveKeyring, stopping?: AbortSignal): Promise<void> {
  const { generation, sealingGeneration } = live.state().row;
  if (sealingGeneration === generation) return;
  await waitForProcesses(db, "generation", generation, stopping);
  await sql`update keyring set sealing_generation = greatest(sealing_generation, ${generation})`.execute(db);
  await live.refresh();
}

/** Returns a generation: nothing in PostgreSQL is sealed under a key before it, and nothing will be. */
export async function resealDatabase(db: Database, live: LiveKeyring, stopping: AbortSignal): Promise<number> {
  const { generation } = live.state().sealing;
  await waitForProcesses(db, "sealing_generation", generation, stopping);
  await resealTables(db, live, stopping);
  return generation;
}

/** From here on, the keys before `generation` only check stored fingerprints. Of several callers, one gets true. */
export async function retireKeysBefore(transaction: Database, generation: number): Promise<boolean> {
  const { numAffectedRows } = await sql`
    update keyring set trusted_generation = ${generation} where trusted_generation < ${generation}`.execute(
    transaction,
  );
  return numAffectedRows === 1n;
}

/** A process that was killed is waited for until its lease has run out. */
async function waitForProcesses(
  db: Database,
  column: "generation" | "sealing_generation",
  generation: number,
  stopping?: AbortSignal,
): Promise<void> {
  const behind = sql`
    select from keyring_holders
    where ${sql.ref(column)} < ${generation} and seen_at > now() - make_interval(secs => ${LEASE_SECONDS + 1})`;
  while ((await behind.execute(db)).rows.length > 0) await sleep(PAUSE_MS, undefined, { signal: stopping });
}
