import assert from "node:assert/strict";
import { join } from "node:path";
import { compare } from "../compare.ts";
import { applyLoad } from "../load.ts";
import type { Rig } from "../rig.ts";
import { configFor, machineClient, tokenRequests } from "../token-requests.ts";

const BARE_PROVIDER = join(import.meta.dirname, "../bare-provider.ts");
const COUNTED_REQUESTS = 2000;

export async function run(rig: Rig): Promise<void> {
  for (const alg of ["RS256", "ES256"]) {
    {
      await using bare = await rig.startScript(BARE_PROVIDER, [JSON.stringify({ alg, ...machineClient })]);
      await using gatehouse = await rig.startGatehouse(configFor(alg));
      const targets = [
        await tokenRequests("bare oidc-provider", bare, alg),
        await tokenRequests("Gatehouse", gatehouse, alg),
      ];
      await compare(rig, `Client credentials, ${alg}`, targets, applyLoad);
    }
    await countWarmQueries(rig, alg);
  }
}

async function countWarmQueries(rig: Rig, alg: string): Promise<void> {
  await using server = await rig.startCountedGatehouse(configFor(alg));
  const target = await tokenRequests("Gatehouse", server, alg);
  await applyLoad(target, { duration: 1 }, rig.stopping);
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
