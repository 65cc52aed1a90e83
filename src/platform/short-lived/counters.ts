import type { Keyring } from "../keyring.ts";
import type { Allowance, ByteStore, Reservation } from "./byte-store.ts";

/** The store's counters, by names that may hold an address and so are hashed. */
export interface Counters {
  reserve(allowances: Allowance<string>[]): Promise<Reservation[]>;
  reserveOne(allowance: Allowance<string>): Promise<Reservation>;
  release(names: string[]): Promise<void>;
  set(name: string, count: number, ttlSeconds: number): Promise<void>;
}

export function createCounters(store: ByteStore, keyring: Keyring): Counters {
  const keyOf = (name: string): Buffer => keyring.fingerprint("counter", name);
  const reserve: Counters["reserve"] = (allowances) =>
    store.reserve(allowances.map(({ key, limit, windowSeconds }) => ({ key: keyOf(key), limit, windowSeconds })));
  return {
    reserve,
    reserveOne: async (allowance) => (await reserve([allowance]))[0] as Reservation,
    async release(names) {
      if (names.length > 0) await store.release(names.map(keyOf));
    },
    set: (name, count, ttlSeconds) => store.setCount(keyOf(name), count, ttlSeconds),
  };
}
