import { type Database, now, secondsFromNow } from "../database.ts";
import type { ByteStore } from "./byte-store.ts";

export function createPostgresStore(db: Database): ByteStore {
  return {
    async find(key) {
      const row = await db
        .selectFrom("shortLived")
        .select("value")
        .where("key", "=", key)
        .where("expiresAt", ">", now)
        .executeTakeFirst();
      return row?.value;
    },
    async save(key, value, ttlSeconds) {
      const fresh = { value, expiresAt: secondsFromNow(ttlSeconds) };
      await db
        .insertInto("shortLived")
        .values({ key, ...fresh })
        .onConflict((conflict) => conflict.column("key").doUpdateSet(fresh))
        .execute();
    },
    async consume(key) {
      const row = await db
        .deleteFrom("shortLived")
        .where("key", "=", key)
        .where("expiresAt", ">", now)
        .returning("value")
        .executeTakeFirst();
      return row?.value;
    },
  };
}
