import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { createApp, verdictOf } from "../support/oauth.ts";
import { statusAt } from "../support/operator.ts";
import { failuresOf, outcomesOf, startLoad, succeeded } from "./load.ts";
import { useReplicaPair } from "./replica-pair.ts";
import { actorsAt, OFFLINE } from "./work.ts";

const DEADLINE_MS = 5000;
const GRACE_MS = 10_000;
const UNAVAILABLE = "503 temporarily_unavailable";

const pair = useReplicaPair();

test.for([
  ["is stopped and started", "stop", "start"],
  ["crashes and is started", "crash", "start"],
  ["stops answering", "freeze", "thaw"],
])("when PostgreSQL %s, callers get 503 within 5 s, and all recovers by itself", async ([, fail, mend]) => {
  const { postgres, replicas } = pair;
  const probe = (path) => Promise.all(replicas.map((replica) => statusAt(replica, path)));
  const load = startLoad(await actorsAt(...replicas));
  expect(failuresOf(await load.rounds(3))).toEqual([]);

  await postgres[fail]();
  const [during, ready, alive] = await Promise.all([load.rounds(1), probe("/readyz"), probe("/healthz")]);
  await postgres[mend]();
  await load.rounds(3, succeeded);
  await load.stop();

  expect([ready, alive]).toEqual([
    [503, 503],
    [200, 200],
  ]);
  expect(outcomesOf(during)).toEqual({
    refresh: [UNAVAILABLE],
    introspection: [UNAVAILABLE],
    signIn: ["503"],
    adminChange: ["503"],
    gatewayToken: ["503"],
    gatewayKey: ["503"],
    // From the copy in memory, until that has gone unconfirmed for too long.
    clientCredentials: expect.arrayContaining(["200"]),
    discovery: ["200"],
    jwks: ["200"],
  });
  expect(failuresOf(load.calls, /^503/)).toEqual([]);
  expect(failuresOf(load.calls.filter(({ name }) => name === "discovery" || name === "jwks"))).toEqual([]);
  expect(load.calls.filter((call) => !succeeded(call) && call.endedAt - call.beganAt > DEADLINE_MS)).toEqual([]);
  expect(await probe("/readyz")).toEqual([200, 200]);
});

test("an outage does not use up the grace of a refresh token whose successor the app never got", async () => {
  const { postgres, replicas } = pair;
  const { refresh_token: token } = await createApp(replicas[0]).signIn(OFFLINE);
  const refreshAt = async (replica) => verdictOf(await createApp(replica).refresh(token));
  expect(await refreshAt(replicas[0])).toBe("200");
  postgres.freeze();
  await sleep(GRACE_MS + 1000);
  // By now the copy in memory is too old to grant from, and is still good for these.
  for (const path of ["/oauth/jwks", "/.well-known/openid-configuration"])
    expect(await statusAt(replicas[0], path)).toBe(200);
  postgres.thaw();
  await expect.poll(() => refreshAt(replicas[1])).not.toBe(UNAVAILABLE);
  expect(await refreshAt(replicas[1])).toBe("200");
  await sleep(GRACE_MS + 1000);
  expect(await refreshAt(replicas[1])).toBe("400 invalid_grant");
});

test("a query that was given up stops waiting for its lock, so a slow migration uses up no connections", async () => {
  const { postgres, replicas } = pair;
  const { refresh_token: token } = await createApp(replicas[0]).signIn(OFFLINE);
  const holder = new pg.Client(postgres.url);
  await holder.connect();
  onTestFinished(() => holder.end());
  await holder.query("begin; lock table tokens");
  const countWaiting = async () => (await holder.query("select from pg_locks where not granted")).rowCount;
  const refreshed = createApp(replicas[0]).refresh(token);
  await expect.poll(countWaiting).toBeGreaterThan(0);
  expect(verdictOf(await refreshed)).toBe(UNAVAILABLE);
  await expect.poll(countWaiting).toBe(0);
});

test("a replica can be stopped while PostgreSQL does not answer", async () => {
  const { postgres, replicas } = pair;
  const load = startLoad(await actorsAt(replicas[0]));
  await load.rounds(3);
  await load.stop();
  postgres.freeze();
  expect(await Promise.race([replicas[0].stop(), sleep(20_000, "still running", { ref: false })])).toBe(0);
});
