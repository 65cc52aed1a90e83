import { hasErrorCode } from "../gatehouse-error.ts";
import type { ByteStore } from "./byte-store.ts";

/** Counts in `standby` while `store` is down. That starts each count anew, so it suits rates, and never guesses. */
export function withStandbyCounters(store: ByteStore, standby: ByteStore): ByteStore {
  const either = <T>(act: (chosen: ByteStore) => Promise<T>): Promise<T> =>
    act(store).catch((error: unknown) => (hasErrorCode(error, "unavailable") ? act(standby) : Promise.reject(error)));
  return {
    ...store,
    reserve: (allowances) => either((chosen) => chosen.reserve(allowances)),
    release: (keys) => either((chosen) => chosen.release(keys)),
  };
}
