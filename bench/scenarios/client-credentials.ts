import assert from "node:assert/strict";
import { join } from "node:path";
import { startBetterAuth } from "../better-auth.ts";
import { compare, judgeRatio } from "../compare.ts";
import { applyLoad, type Measurement } from "../load.ts";
import type { Rig } from "../rig.ts";
import { configFor, machineClient, tokenRequests } from "../token-requests.ts";

const BARE_PROVIDER = join(import.meta.dirname, "../bare-provider.ts");
const BARE_SIGNER = join(import.meta.dirname, "../bare-signer.ts");
const COUNTED_REQUESTS = 2000;
const MAX_WARM_UPS = 20;
const LEAST_RATIOS = { RS256: { library: 0.85, peer: 4 }, ES256: { library: 0.8, peer: 6 } };

/** Without `resource`, its token is no JWT. */
const BETTER_AUTH = {
  fields: { resource: machineClient.audience },
  claims: { azp: machineClient.clientId, scope: machineClient.claims.permissions.join(" ") },
};

export async function run(rig: Rig): Promise<void> {
  for (const [alg, least] of Object.entries(LEAST_RATIOS)) {
    const [library, ours, peer] = await compareServers(rig, alg);
    judgeRatio("bare oidc-provider", ours, library, least.library);
    judgeRatio("Better Auth", ours, peer, least.peer);
    await countWarmQueries(rig, alg);
  }
}

async function compareServers(rig: Rig, alg: string): Promise<Measurement[][]> {
  const args = [JSON.stringify({ alg, ...machineClient })];
  await using bare = await rig.startScript(BARE_PROVIDER, args);
  await using signer = await rig.startScript(BARE_SIGNER, args);
  await using gatehouse = await rig.startGatehouse(configFor(alg));
  await using peer = await startBetterAuth(rig, gatehouse, alg, machineClient);
  const targets = [
    await tokenRequests("bare oidc-provider", bare, alg),
    await tokenRequests("Gatehouse", gatehouse, alg),
    await tokenRequests("Better Auth", peer, alg, BETTER_AUTH),
    { ...(await tokenRequests("only signing", signer, alg)), timeShare: 0.2 },
  ];
  return await compare(rig, `Client credentials, ${alg}`, targets, applyLoad);
}

async function countWarmQueries(rig: Rig, alg: string): Promise<void> {
  await using server = await rig.startCountedGatehouse(configFor(alg));
  const target = await tokenRequests("Gatehouse", server, alg);
  // Until the purge that follows a start has ended.
  for (let tries = 0; tries < MAX_WARM_UPS; tries += 1) {
    const { others } = await server.countQueries(() => applyLoad(target, { duration: 1 }, rig.stopping));
    if (others.length === 0) break;
  }
  // A count of zero means something only from a counter that is seen to count.
  const control = await server.countQueries(() => fetch(`${server.issuer}/readyz`));
  assert(control.others.includes("select 1"), "the query of /readyz was not counted");

  const { polls, others } = await server.countQueries(() =>
    applyLoad(target, { amount: COUNTED_REQUESTS }, rig.stopping),
  );
  console.log(
    `  Database queries in ${COUNTED_REQUESTS} warm requests: ${others.length}, and ${polls} background polls`,
  );
  assert.deepEqual([...new Set(others)], [], "a warm request must make no database query");
}
