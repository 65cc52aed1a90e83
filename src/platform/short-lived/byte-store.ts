/** Where short-lived state is kept. It sees hashed keys and encrypted values only. */
export interface ByteStore {
  find(key: Buffer): Promise<Buffer | undefined>;
  save(key: Buffer, value: Buffer, ttlSeconds: number): Promise<void>;
  /** Removes the value, and gives it to exactly one of any number of callers. */
  consume(key: Buffer): Promise<Buffer | undefined>;
}
