import { sql } from "kysely";
import type { Logger } from "pino";
import type { Database } from "../../database/database.ts";
import { GatehouseError } from "../../gatehouse-error.ts";
import { startRecurringTask } from "../../scheduling/recurring-task.ts";
import { type Keyring, type KeyState, keyringOf, keyStateOf } from "../keyring.ts";
import { createRecipient, proofOf } from "./key-transport.ts";
import { ensureKeyringRow, findKeys, getKeys, type KeyringRow, lockKeyring, unwrap } from "./stored-keys.ts";

/** A process's keyring, which follows changes of the secret for as long as the process runs. */
export interface LiveKeyring extends AsyncDisposable {
  keyring: Keyring;
  state(): KeyState;
  /** Reports which keys this process has, and takes up what has changed. */
  refresh(): Promise<void>;
  /** Refreshes a lease that has run out. Throws if the process has missed a key, and so must not serve. */
  confirm(): Promise<void>;
}

/** A process that has not refreshed for this long seals nothing, so a key rotation can go on without it. */
export const LEASE_SECONDS = 10;
const POLL_MS = 500;
/** Longer than a request waits for a query: by then, what it has sealed has been sent to its store or given up. */
const WRITE_MS = 5000;

/** `db` is for the start. `watched` must time its queries out, so that a silent database cannot stall the polling. */
export async function openLiveKeyring(
  { db, watched, log }: { db: Database; watched: Database; log: Logger },
  secret: string,
): Promise<LiveKeyring> {
  const { publicKey, receive } = createRecipient();
  const sealedAt = new Map<number, number>();
  let confirmedAt = performance.now();
  let isLost = false;
  let latest: Promise<unknown> = Promise.resolve();

  const report = async (to: Database, { row, sealing, all }: KeyState): Promise<void> => {
    const inFlight = [...sealedAt].filter(([, at]) => performance.now() - at < WRITE_MS).map(([used]) => used);
    const newest = all.find(({ generation }) => generation === row.generation) ?? sealing;
    await sql`
      insert into keyring_holders (public_key, proof, generation, sealing_generation)
      values (${publicKey}, ${proofOf(newest, publicKey)}, ${newest.generation}, ${Math.min(sealing.generation, ...inFlight)})
      on conflict (public_key) do update set proof = excluded.proof, generation = excluded.generation,
        sealing_generation = excluded.sealing_generation, seen_at = now()`.execute(to);
  };
  const leave = (): Promise<unknown> =>
    sql`delete from keyring_holders where public_key = ${publicKey}`.execute(watched).catch(() => {});

  let { keys, state } = await db.transaction().execute(async (transaction) => {
    await lockKeyring(transaction);
    await sql`delete from keyring_holders where seen_at < now() - interval '7 days'`.execute(transaction);
    const row = await ensureKeyringRow(transaction, secret);
    const opened = getKeys(row, secret);
    const first = keyStateOf(row, opened);
    confirmedAt = performance.now();
    await report(transaction, first);
    return { keys: opened, state: first };
  });

  const poll = async (): Promise<void> => {
    if (isLost) throw missedKey();
    const askedAt = performance.now();
    // In this order: a key rotation that has not seen the report has made its step before the row is read.
    await report(watched, state);
    const { rows } = await sql<KeyringRow & { handover: Buffer | null }>`
      select *, (select handover from keyring_holders where public_key = ${publicKey}) as handover
      from keyring`.execute(watched);
    const row = rows[0] as (typeof rows)[number];
    if (row.generation !== state.row.generation) {
      const next =
        findKeys(row, row.handover ? receive(row.handover) : undefined) ?? findKeys(row, unwrap(row, secret));
      // Anyone can encrypt to the public key, but only a true successor lists the keys before it.
      if (!next?.some(({ material }) => material.equals(keys[0].material))) {
        isLost = true;
        await leave();
        throw missedKey();
      }
      keys = next;
    }
    state = keyStateOf(row, keys);
    confirmedAt = askedAt;
  };
  const refresh = (): Promise<void> => {
    const refreshed = latest.then(poll);
    latest = refreshed.catch(() => {});
    return refreshed;
  };
  const hasLease = (): boolean => !isLost && performance.now() - confirmedAt < LEASE_SECONDS * 1000;
  const polling = startRecurringTask({ name: "confirming the data key", pauseMs: POLL_MS, run: refresh }, log);
  return {
    keyring: keyringOf(
      () => state,
      () => {
        if (!hasLease()) throw new GatehouseError("unavailable", "The data key cannot be confirmed with the database.");
        sealedAt.set(state.sealing.generation, performance.now());
      },
    ),
    state: () => state,
    refresh,
    async confirm() {
      // A database that only reads cannot renew the lease, and still serves all that seals nothing.
      if (!hasLease()) await refresh().catch(() => {});
      if (isLost) throw missedKey();
    },
    async [Symbol.asyncDispose]() {
      await polling[Symbol.asyncDispose]();
      if (performance.now() - confirmedAt < WRITE_MS) await leave();
    },
  };
}

function missedKey(): GatehouseError {
  return new GatehouseError(
    "unavailable",
    "GATEHOUSE_SECRET was changed while this process was cut off from the database. Restart it with the new secret.",
  );
}
