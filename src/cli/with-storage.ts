import { hasEmbeddedDatabase } from "../platform/data-folder.ts";
import { readEnvironment } from "../platform/environment.ts";
import { GatehouseError } from "../platform/gatehouse-error.ts";
import { createLog } from "../platform/log.ts";
import { openStorage, type Storage } from "../platform/storage.ts";
import type { Variables } from "../platform/variables.ts";

/** Runs a command against the server's database, whether or not the server is running. */
export async function withStorage<T>(
  variables: Variables,
  act: (storage: Storage) => Promise<T>,
  { mayCreate = false } = {},
): Promise<T> {
  const environment = readEnvironment(variables);
  if (!mayCreate && environment.databaseUrl === undefined && !hasEmbeddedDatabase(environment.dataDir)) {
    throw new GatehouseError(
      "not_found",
      `There is no database in ${environment.dataDir}. Run this in the server's folder, or set GATEHOUSE_DATA_DIR or DATABASE_URL. \`gatehouse apply\` or \`migrate\` makes a new one.`,
    );
  }
  await using storage = await openStorage(environment, createLog(environment.logLevel));
  return await act(storage);
}
