import { findOrphanedAccess } from "../../../access/apps/app-problems.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";

/**
 * Warns of apps that were made outside the file, and name a role or group that has left it. That keeps its name until it
 * is pruned, so pruning is refused: the next to take the name would be let in.
 */
export function checkOrphanedApps(after: Snapshot, { prune }: { prune: boolean | undefined }): string[] {
  const orphans = findOrphanedAccess(after);
  if (prune && orphans.length > 0) {
    const lines = orphans.map((orphan) => `${orphan}, which --prune would delete. Change that client first.`);
    throw new GatehouseError("invalid_config", lines.join("\n"));
  }
  return orphans.map(
    (orphan) =>
      `${orphan}, which is gone. It lets nobody in, and a condition that names it refuses everyone. Change that client.`,
  );
}
