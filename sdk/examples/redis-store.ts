import type { Store } from "gatehouse-sdk";
import type { Redis } from "ioredis";

export const redisStore = (redis: Redis): Store => ({
  get: (key) => redis.get(key),
  set: (key, value, ttlSeconds) => redis.set(key, value, "EX", ttlSeconds),
  add: async (key, value, ttlSeconds) => (await redis.set(key, value, "EX", ttlSeconds, "NX")) === "OK",
  delete: (key) => redis.del(key),
});
