import { readFile } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { readEnvironment } from "../../../src/platform/settings/environment.ts";
import { configWith } from "../../credentials/throttling/guessing.ts";
import { SOON } from "../../support/decisions.ts";
import { createApp } from "../../support/oauth.ts";
import { sendRaw } from "../../support/raw-request.ts";
import { SECRET, startGatehouse } from "../../support/server.ts";
import { beginSlowRequest } from "./slow-request.ts";
import { isRunning, workersOf } from "./worker-processes.ts";

const OUTSIDE = { DATABASE_URL: "postgres://127.0.0.1/gatehouse", GATEHOUSE_SECRET: SECRET };

test.for([
  [{ GATEHOUSE_WORKERS: "0" }, /^GATEHOUSE_WORKERS is "0"\. Use a number from 1 to 32, or auto/],
  [{ GATEHOUSE_WORKERS: "1.5" }, /^GATEHOUSE_WORKERS/],
  [{ GATEHOUSE_WORKERS: "many" }, /^GATEHOUSE_WORKERS/],
  [{ GATEHOUSE_WORKERS: "33" }, /^GATEHOUSE_WORKERS/],
  [{ GATEHOUSE_WORKERS: "17", DATABASE_URL: "" }, /^GATEHOUSE_WORKERS .* 1 to 16.*DATABASE_URL/],
  [{ GATEHOUSE_POOL_SIZE: "1" }, /^GATEHOUSE_POOL_SIZE is "1"\. Use a number from 2 to 200/],
  [{ GATEHOUSE_STOP_DELAY: "6m" }, /^GATEHOUSE_STOP_DELAY is "6m"\. Use a time from 0s to 5m/],
  [{ GATEHOUSE_STOP_DELAY: "soon" }, /^GATEHOUSE_STOP_DELAY/],
  [
    { GATEHOUSE_PREVIOUS_SECRET: SECRET, GATEHOUSE_SECRET: "", DATABASE_URL: "" },
    /^GATEHOUSE_PREVIOUS_SECRET is set without GATEHOUSE_SECRET/,
  ],
])("%j is refused by name", ([variables, message]) => {
  expect(() => readEnvironment({ ...OUTSIDE, ...variables })).toThrow(message);
});

test("`auto` is a worker for each core, and workers leave the embedded database connections to spare", () => {
  expect(readEnvironment({ ...OUTSIDE, GATEHOUSE_WORKERS: "auto" }).workers).toBe(Math.min(availableParallelism(), 32));
  for (let workers = 1; workers <= 16; workers += 1) {
    const { poolSize } = readEnvironment({ GATEHOUSE_WORKERS: String(workers), GATEHOUSE_POOL_SIZE: "200" });
    // Each has one more for its lease, and one for its start.
    expect([poolSize >= 2, workers * (poolSize + 2) <= 80]).toEqual([true, true]);
  }
});

describe("two workers on the embedded database", () => {
  let server;
  beforeAll(async () => {
    const env = { GATEHOUSE_WORKERS: "2", GATEHOUSE_METRICS_PORT: "0", GATEHOUSE_LOG_LEVEL: "debug" };
    server = await startGatehouse({ config: configWith(["author"]), embedded: true, env });
  });
  afterAll(() => server?.close());

  /** A new connection each time, since it is connections that are shared out. */
  const probe = async (path = "/healthz") => (await sendRaw(server, { path })).status;
  const logged = () => server.output.stderr.match(/^\{.*\}$/gm).map((line) => JSON.parse(line));
  const servedBy = async () => {
    await probe();
    return [...new Set(logged().flatMap(({ route, pid }) => (route === "/healthz" ? [pid] : [])))];
  };

  async function readMetric(pattern) {
    const port = /\/metrics on port (\d+)/.exec(server.output.stdout)[1];
    const text = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
    return Number(pattern.exec(text)?.[1]);
  }
  const readyCount = () => readMetric(/^gatehouse_http_request_duration_seconds_count\{.*readyz.*\} (\d+)/m);

  test("share the port, and their metrics are added up", async () => {
    expect(workersOf(server)).toHaveLength(2);
    await expect.poll(servedBy, SOON).toEqual(expect.arrayContaining(workersOf(server)));
    for (let count = 0; count < 10; count += 1) expect(await probe("/readyz")).toBe(200);
    await expect.poll(readyCount, SOON).toBe(10);
    expect(await createApp(server).signIn()).toHaveProperty("id_token");
  });

  test("one that is killed is replaced, while the other serves", async () => {
    const [killed, spared] = workersOf(server);
    process.kill(killed, "SIGKILL");
    await expect.poll(() => server.output.stderr, SOON).toContain("a worker ended");
    expect(await probe()).toBe(200);
    await expect.poll(servedBy, { ...SOON, interval: 250, timeout: 80_000 }).toHaveLength(3);
    expect(workersOf(server).sort()).toEqual([spared, (await servedBy()).at(-1)].sort());
  });

  test("finish a request under way on SIGTERM, and leave no process", async () => {
    const postmaster = Number.parseInt(await readFile(join(server.dir, ".gatehouse/postgres/postmaster.pid")), 10);
    const processes = [...workersOf(server), postmaster];
    expect(processes.filter(isRunning)).toHaveLength(3);
    const slow = await beginSlowRequest(server);
    const exited = server.stop();
    await expect.poll(() => processes.filter(isRunning).length, SOON).toBe(2);
    expect((await slow.finish()).status).toBe(200);
    expect(await exited).toBe(0);
    expect(processes.filter(isRunning)).toEqual([]);
  });
});
