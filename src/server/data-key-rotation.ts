import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { lockSigningKeys, supersedeKeys } from "../apps/signing-keys/signing-keys.ts";
import { recordAudit } from "../platform/audit/audit-log.ts";
import { reseal } from "../platform/crypto/data-keys/reseal.ts";
import { resealDatabase, retireKeysBefore, sealWithNewestKey } from "../platform/crypto/data-keys/rotation.ts";
import type { Storage } from "../platform/database/storage.ts";
import { startRecurringTask } from "../platform/scheduling/recurring-task.ts";
import type { Environment } from "../platform/settings/environment.ts";
import { loadSettings } from "../platform/settings/settings.ts";
import { openRedisStore } from "../platform/short-lived/redis-store.ts";

const PAUSE_MS = 1000;
/** After this the server starts, and a large database is resealed while it serves. */
const START_PATIENCE_MS = 15_000;
/** Within which every copy of the catalog has the resealed signing keys and provider secrets. */
const CATALOG_DELAY_MS = 1000;

/**
 * Finishes any change of `GATEHOUSE_SECRET`, whichever process began it. Only a server does, since a command may not
 * have been told of the Redis that holds the sessions.
 */
export async function startDataKeyRotation(
  { db, keyring, holder }: Storage,
  { redisUrl }: Environment,
  log: Logger,
): Promise<AsyncDisposable> {
  const finish = async (stopping: AbortSignal): Promise<void> => {
    const { row } = holder.state();
    if (row.trustedGeneration === row.generation) return;
    await sealWithNewestKey(db, holder, stopping);
    const generation = await resealDatabase(db, holder, stopping);
    if (redisUrl !== undefined) {
      using redis = await openRedisStore(redisUrl, log);
      await redis.rewriteValues((key, sealed) => reseal(holder, key.toString("hex"), sealed), stopping);
    }
    await sleep(CATALOG_DELAY_MS, undefined, { signal: stopping });
    const isFirst = await db.transaction().execute(async (transaction) => {
      await lockSigningKeys(transaction);
      if (!(await retireKeysBefore(transaction, generation))) return false;
      await supersedeKeys(transaction, keyring, await loadSettings(transaction));
      const details = { reason: "secret_changed" };
      await recordAudit(transaction, { action: "signing_keys.rotated", actor: { type: "server" }, details });
      return true;
    });
    await holder.refresh();
    if (isFirst) log.info("the old data key is retired: everything is resealed, and new signing keys are published");
  };

  const tried = Promise.withResolvers<void>();
  const run = (stopping: AbortSignal): Promise<void> =>
    finish(stopping)
      .catch((error: unknown) => (stopping.aborted ? undefined : Promise.reject(error)))
      .finally(tried.resolve);
  const task = startRecurringTask({ name: "resealing under the new data key", pauseMs: PAUSE_MS, run }, log);
  await Promise.race([tried.promise, sleep(START_PATIENCE_MS, undefined, { ref: false })]);
  return task;
}
