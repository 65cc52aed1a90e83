import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Redis } from "ioredis";
import { hasProgram } from "./programs.ts";
import { freePort } from "./server.ts";

export const hasRedis = hasProgram("redis-server");
export const REDIS_PASSWORD = "hunter2/redis#1";

/** A real Redis on loopback that keeps nothing on disk: after `stop` and `start` it is empty, on the same port. */
export async function startRedis() {
  const dir = await mkdtemp(join(tmpdir(), "gatehouse-redis-"));
  const port = await freePort();
  const url = `redis://:${encodeURIComponent(REDIS_PASSWORD)}@127.0.0.1:${port}`;
  let child;
  let exited;

  const redis = {
    url,
    async start() {
      const args = ["--bind", "127.0.0.1", "--port", String(port), "--save", "", "--requirepass", REDIS_PASSWORD];
      child = spawn("redis-server", args, { cwd: dir });
      exited = once(child, "close");
      let output = "";
      await new Promise((resolve, reject) => {
        child.stdout.on("data", (text) => {
          output += text;
          if (output.includes("Ready to accept connections")) resolve();
        });
        exited.then(() => reject(new Error(`redis-server ended:\n${output}`)), reject);
      });
    },
    async stop() {
      child.kill("SIGKILL");
      await exited;
    },
    /** Keeps its connections open and answers nothing, until `thaw`. */
    freeze: () => child.kill("SIGSTOP"),
    thaw: () => child.kill("SIGCONT"),
    async call(...command) {
      const client = new Redis(url);
      return client.call(...command).finally(() => client.disconnect());
    },
    async entries() {
      const client = new Redis(url);
      const read = async (key) => ({ key, value: await client.getBuffer(key), ttlSeconds: await client.ttl(key) });
      try {
        return await Promise.all((await client.keys("*")).map(read));
      } finally {
        client.disconnect();
      }
    },
    async close() {
      await redis.stop();
      await rm(dir, { recursive: true, force: true });
    },
  };
  await redis.start();
  return redis;
}
