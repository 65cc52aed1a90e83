import { createLocalJWKSet, jwtVerify } from "jose";
import { expect, test } from "vitest";
import { ALGORITHMS, addEveryAlgorithm, clientFor } from "../support/every-algorithm.ts";
import { createApp, verdictOf } from "../support/oauth.ts";
import { inRotation } from "../support/replicas.ts";
import { failuresOf, startLoad } from "./load.ts";
import { useReplicaPair } from "./replica-pair.ts";
import { prepareWork } from "./work.ts";

const PUBLISH_SECONDS = 8;
const CACHE_MS = 5000;

/** The strictest of verifiers: it keeps the JWKS for a fixed time, and does not fetch it again for an unknown key. */
function createVerifier(server) {
  let cached;
  return async (token) => {
    if (!cached || performance.now() > cached.until) {
      const keys = fetch(`${server.origin}/oauth/jwks`).then(async (answer) => createLocalJWKSet(await answer.json()));
      cached = { keys, until: performance.now() + CACHE_MS };
    }
    return (await jwtVerify(token, await cached.keys, { issuer: server.issuer })).protectedHeader;
  };
}

const pair = useReplicaPair({
  settings: { signing_keys: { publish_for: `${PUBLISH_SECONDS}s` } },
  amend: addEveryAlgorithm,
});

test("through a rotation under load, a verifier with a cached JWKS rejects no valid token", async () => {
  const { replicas, run } = pair;
  const both = inRotation(...replicas);
  const verifiers = replicas.map(createVerifier);
  const firstOfKey = new Map();

  const issueAndVerify = (replica, alg) => async () => {
    const answer = await createApp(replica, clientFor(alg)).clientCredentials();
    if (answer.status !== 200) return verdictOf(answer);
    const token = answer.body.access_token;
    for (const verify of verifiers) {
      const name = `${replica.port} ${alg} ${(await verify(token)).kid}`;
      if (!firstOfKey.has(name)) firstOfKey.set(name, token);
    }
    return "200";
  };
  const verifyEarlier = async () => {
    for (const token of firstOfKey.values()) for (const verify of verifiers) await verify(token);
    return "200";
  };
  const load = startLoad([
    ...replicas.flatMap((replica) => ALGORITHMS.map((alg) => [alg, issueAndVerify(replica, alg)])),
    ["earlier tokens", verifyEarlier],
    ...Object.entries(await prepareWork(both)),
  ]);
  const signers = replicas.length * ALGORITHMS.length;
  await load.rounds(3);
  expect(firstOfKey.size).toBe(signers);

  expect(await run(["keys", "rotate"])).toMatchObject({ code: 0 });
  await expect.poll(() => failuresOf(load.calls).length || firstOfKey.size).not.toBe(signers);
  // Until every verifier has fetched the JWKS again since the new keys began to sign.
  const refetchedAt = performance.now() + CACHE_MS;
  await load.rounds(2, ({ beganAt }) => beganAt > refetchedAt);
  await load.stop();

  expect(failuresOf(load.calls)).toEqual([]);
  expect(firstOfKey.size).toBe(2 * signers);
});
