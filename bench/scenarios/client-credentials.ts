import assert from "node:assert/strict";
import { join } from "node:path";
import { createRemoteJWKSet, jwtVerify } from "jose";
import { randomToken } from "../../src/platform/random-token.ts";
import { compare } from "../compare.ts";
import { applyLoad, type Target } from "../load.ts";
import type { Rig, Server } from "../rig.ts";

const BARE_PROVIDER = join(import.meta.dirname, "../bare-provider.ts");
const COUNTED_REQUESTS = 2000;

const audience = "https://api.blog.example";
const clientId = "indexer";
const secret = randomToken();
const claims = { roles: ["author", "viewer"], permissions: ["posts.create", "posts.view"] };

export async function run(rig: Rig): Promise<void> {
  for (const alg of ["RS256", "ES256"]) {
    {
      await using bare = await rig.startScript(BARE_PROVIDER, [
        JSON.stringify({ alg, audience, clientId, secret, claims }),
      ]);
      await using gatehouse = await rig.startGatehouse(configFor(alg));
      await compare(rig, `Client credentials, ${alg}`, [
        await tokenRequests("bare oidc-provider", bare, alg),
        await tokenRequests("Gatehouse", gatehouse, alg),
      ]);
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
  console.log(`  Database queries in ${COUNTED_REQUESTS} warm requests: ${others.length}, and ${polls} catalog polls`);
  assert.deepEqual([...new Set(others)], [], "a warm request must make no database query");
}

function configFor(alg: string): object {
  return {
    apis: { blog: { audience, signing_alg: alg, permissions: ["posts.view", "posts.create", "posts.delete"] } },
    roles: { viewer: { permissions: ["posts.view"] }, author: { inherits: ["viewer"], permissions: ["posts.create"] } },
    clients: { [clientId]: { type: "machine", secret, apis: ["blog"], roles: ["author"] } },
  };
}

async function tokenRequests(name: string, server: Server, alg: string): Promise<Target> {
  const { issuer } = server;
  const { token_endpoint, jwks_uri } = await (await fetch(`${issuer}/.well-known/openid-configuration`)).json();
  const keys = createRemoteJWKSet(new URL(jwks_uri));
  const seen = new Set<unknown>();
  return {
    name,
    server,
    url: token_endpoint,
    request: {
      method: "POST",
      headers: {
        authorization: `Basic ${btoa(`${clientId}:${secret}`)}`,
        "content-type": "application/x-www-form-urlencoded",
      },
      body: "grant_type=client_credentials",
    },
    async verify(bodies) {
      for (const body of bodies) {
        const { payload } = await jwtVerify(JSON.parse(body).access_token, keys, { typ: "at+jwt", algorithms: [alg] });
        const { jti, iat, exp, ...rest } = payload;
        assert.deepEqual(rest, { iss: issuer, aud: audience, sub: clientId, client_id: clientId, ...claims });
        assert(Number(exp) > Number(iat) && !seen.has(jti), `${name} gave a token twice, or one with no lifetime`);
        seen.add(jti);
      }
    },
  };
}
