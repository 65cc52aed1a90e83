import { readEnvironment, type Variables } from "../platform/environment.ts";
import { createLog } from "../platform/log.ts";
import { openStorage, type Storage } from "../platform/storage.ts";

/** Runs a command against the server's database, whether or not the server is running. */
export async function withStorage<T>(variables: Variables, act: (storage: Storage) => Promise<T>): Promise<T> {
  const environment = readEnvironment(variables);
  await using storage = await openStorage(environment, createLog(environment.logLevel));
  return await act(storage);
}
