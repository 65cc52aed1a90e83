import { longestTokenSeconds } from "../apps/clients/client-lifetimes.ts";
import {
  beginRotation,
  deleteRetiredKeys,
  findKeysRetiringEarly,
  loadSigningKeys,
  lockSigningKeys,
  postponeRetirement,
  type StoredKey,
} from "../apps/signing-keys/signing-keys.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { recordAudit } from "../platform/audit/audit-log.ts";
import type { Keyring } from "../platform/crypto/keyring.ts";
import type { Database } from "../platform/database/database.ts";
import type { RecurringTask } from "../platform/scheduling/recurring-task.ts";
import type { Settings } from "../platform/settings/settings.ts";

const PAUSE_MS = 1000;

/** Every replica runs it, from its copy in memory. The first to get the lock rotates, and the others find it done. */
export function keyRotation({
  db,
  catalog,
  keyring,
}: {
  db: Database;
  catalog: Catalog;
  keyring: Keyring;
}): RecurringTask {
  return {
    name: "key rotation",
    pauseMs: PAUSE_MS,
    async run() {
      const { signingKeys, settings, clients } = catalog.lastKnown();
      const early = findKeysRetiringEarly(signingKeys, () => longestTokenSeconds(settings, clients.values()));
      if (
        !early &&
        !isRotationDue(signingKeys, settings) &&
        !signingKeys.some(({ retiresAt }) => retiresAt && retiresAt.getTime() < Date.now())
      )
        return;
      await db.transaction().execute(async (transaction) => {
        await lockSigningKeys(transaction);
        if (early) await postponeRetirement(transaction, early.kids, early.neededUntil);
        await deleteRetiredKeys(transaction);
        if (!isRotationDue(await loadSigningKeys(transaction), settings)) return;
        await beginRotation(transaction, keyring, settings);
        await recordAudit(transaction, { action: "signing_keys.rotated", actor: { type: "server" } });
      });
    },
  };
}

/** Early enough that the next keys begin to sign when these have done so for `rotate_every`. */
function isRotationDue(
  [newest]: readonly StoredKey[],
  { signing_keys: { rotate_every, publish_for } }: Settings,
): boolean {
  return (
    newest !== undefined && Date.now() >= newest.signsFrom.getTime() + Math.max(0, rotate_every - publish_for) * 1000
  );
}
