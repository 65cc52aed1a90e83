import type { Keyring } from "../keyring.ts";
import type { ByteStore } from "./byte-store.ts";

/** Short-lived values of one kind, such as browser sessions, by an id that may itself be a secret. */
export interface Records<T> {
  find(id: string): Promise<T | undefined>;
  save(id: string, value: T, ttlSeconds: number): Promise<void>;
  consume(id: string): Promise<T | undefined>;
}

export type ShortLived = <T>(kind: string) => Records<T>;

/** Hashes each id and seals each value to its id, so whoever reads or writes the store gains no session from it. */
export function createShortLived(store: ByteStore, keyring: Keyring): ShortLived {
  return <T>(kind: string): Records<T> => {
    const keyOf = (id: string): Buffer => keyring.fingerprint(`short-lived:${kind}`, id);
    const open = (key: Buffer, sealed: Buffer | undefined): T | undefined =>
      sealed && (JSON.parse(keyring.open(key.toString("hex"), sealed)) as T);
    return {
      async find(id) {
        const key = keyOf(id);
        return open(key, await store.find(key));
      },
      save(id, value, ttlSeconds) {
        const key = keyOf(id);
        return store.save(key, keyring.seal(key.toString("hex"), JSON.stringify(value)), ttlSeconds);
      },
      async consume(id) {
        const key = keyOf(id);
        return open(key, await store.consume(key));
      },
    };
  };
}
