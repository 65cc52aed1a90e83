import { sql } from "kysely";
import { type Database, now, secondsFromNow } from "../database.ts";
import type { Allowance, ByteStore, Reservation } from "./byte-store.ts";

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
    // One statement for each counter, so that two requests can never hold locks that the other needs.
    reserve: (allowances) => Promise.all(allowances.map((allowance) => reserve(db, allowance))),
    async release(keys) {
      await sql`
        update counters set count = count - 1
        where key in (select key from counters where key = any(${keys}) and count > 0 order by key for update)`.execute(
        db,
      );
    },
    async setCount(key, count, ttlSeconds) {
      const fresh = { count, expiresAt: secondsFromNow(ttlSeconds) };
      await db
        .insertInto("counters")
        .values({ key, ...fresh })
        .onConflict((conflict) => conflict.column("key").doUpdateSet(fresh))
        .execute();
    },
  };
}

async function reserve(db: Database, { key, limit, windowSeconds }: Allowance<Buffer>): Promise<Reservation> {
  const state = sql`count, ceil(extract(epoch from expires_at - now()))::int as seconds_left`;
  const isIdle = sql`(counters.count = 0 or counters.expires_at <= now())`;
  const granted = await sql<Omit<Reservation, "granted">>`
    insert into counters (key, count, expires_at) values (${key}, 1, ${secondsFromNow(windowSeconds)})
    on conflict (key) do update set
      count = case when ${isIdle} then 1 else counters.count + 1 end,
      expires_at = case when ${isIdle} then excluded.expires_at else counters.expires_at end
    where ${isIdle} or counters.count < ${limit}
    returning ${state}`.execute(db);
  if (granted.rows[0]) return { granted: true, ...granted.rows[0] };
  const refused = await sql<Omit<Reservation, "granted">>`select ${state} from counters where key = ${key}`.execute(db);
  return { granted: false, count: limit, secondsLeft: 0, ...refused.rows[0] };
}
