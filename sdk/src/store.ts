import { unavailable } from "./error.ts";
import { verifyShape } from "./options.ts";

/** Text under keys that expire. Give every process of an app the same one, such as a Redis server. */
export interface Store {
  /** The value, or nothing where there is none or it has expired. */
  get(key: string): Promise<string | null | undefined>;
  /** Writes the value, in place of any other. `ttlSeconds` is a whole number, 1 or more. */
  set(key: string, value: string, ttlSeconds: number): Promise<unknown>;
  /** Writes the value only where there is none, in one atomic step, and says whether it did. */
  add(key: string, value: string, ttlSeconds: number): Promise<boolean>;
  /** Removes the value, if there is one. */
  delete(key: string): Promise<unknown>;
}

/** Options of {@link createMemoryStore}. */
export interface MemoryStoreOptions {
  /** Past this many live entries, writes fail, and requests that need one get a 503. 500,000 by default. */
  maxEntries?: number;
}

const SWEEP_MS = 10_000;

/** A {@link Store} for an app that runs as one process. A restart empties it. */
export function createMemoryStore(options: MemoryStoreOptions = {}): Store {
  verifyShape("createMemoryStore", options, { maxEntries: "a number" });
  const { maxEntries = 500_000 } = options;
  const entries = new Map<string, { value: string; expiresAt: number }>();
  let sweptAt = 0;

  const find = (key: string): string | undefined => {
    const entry = entries.get(key);
    return entry && entry.expiresAt > Date.now() ? entry.value : undefined;
  };
  const write = (key: string, value: string, ttlSeconds: number): void => {
    const now = Date.now();
    if (now - sweptAt > SWEEP_MS) {
      sweptAt = now;
      for (const [name, { expiresAt }] of entries) if (expiresAt <= now) entries.delete(name);
    }
    // Dropping a live entry instead would let a used proof, or an ended session, work again.
    if (entries.size >= maxEntries && !entries.has(key)) throw new Error("The memory store is full.");
    entries.set(key, { value, expiresAt: now + ttlSeconds * 1000 });
  };

  return {
    get: async (key) => find(key),
    set: async (key, value, ttlSeconds) => write(key, value, ttlSeconds),
    async add(key, value, ttlSeconds) {
      if (find(key) !== undefined) return false;
      write(key, value, ttlSeconds);
      return true;
    },
    delete: async (key) => entries.delete(key),
  };
}

/** Keeps the SDK's keys apart from the app's, and makes a store's failure an outage. */
export function sectionOf(store: Store, section: string): Store {
  const attempt = async <T>(key: string, act: (fullKey: string) => Promise<T>): Promise<T> => {
    try {
      return await act(`gatehouse:${section}:${key}`);
    } catch (cause) {
      throw unavailable("The store failed.", cause);
    }
  };
  const whole = (ttlSeconds: number): number => Math.max(1, Math.ceil(ttlSeconds));
  return {
    get: (key) => attempt(key, (full) => store.get(full)),
    set: (key, value, ttlSeconds) => attempt(key, (full) => store.set(full, value, whole(ttlSeconds))),
    add: (key, value, ttlSeconds) => attempt(key, (full) => store.add(full, value, whole(ttlSeconds))),
    delete: (key) => attempt(key, (full) => store.delete(full)),
  };
}
