import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { statusAt } from "../support/operator.ts";
import { failuresOf, outcomesOf, startLoad, succeeded } from "./load.ts";
import { useReplicaPair } from "./replica-pair.ts";
import { actorsAt } from "./work.ts";

const DEADLINE_MS = 5000;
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

test("a replica can be stopped while PostgreSQL does not answer", async () => {
  const { postgres, replicas } = pair;
  const load = startLoad(await actorsAt(replicas[0]));
  await load.rounds(3);
  await load.stop();
  postgres.freeze();
  expect(await Promise.race([replicas[0].stop(), sleep(20_000, "still running", { ref: false })])).toBe(0);
});
