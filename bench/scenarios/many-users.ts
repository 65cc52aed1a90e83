import { setTimeout as sleep } from "node:timers/promises";
import { compare, judgeRatio } from "../compare.ts";
import { type Conversation, converse } from "../conversations.ts";
import { measureFootprint } from "../footprint.ts";
import { applyLoad, type Measurement } from "../load.ts";
import type { Gatehouse, Rig } from "../rig.ts";
import { tokenRequests } from "../token-requests.ts";
import { copyChain, FEW_USERS, startWithUsers } from "../user-data.ts";
import { refreshes, signIns, signInWithPassword } from "../user-work.ts";
import { ALG, openWebApp } from "../web-app.ts";

interface Populated {
  name: string;
  users: number;
  server: Gatehouse;
  refreshing: Conversation;
}

/** In which a change reaches a server. */
const SPREAD_MS = 1000;

export async function run(rig: Rig): Promise<void> {
  const few = await populate(rig, FEW_USERS);
  const startedAt = performance.now();
  const many = await populate(rig, rig.sizes.users);
  console.log(`\nFilled a database with ${many.name} in ${Math.round((performance.now() - startedAt) / 1000)} s`);
  const forBoth = <T>(make: (populated: Populated) => T): Promise<Awaited<T>[]> => Promise.all([few, many].map(make));
  const judge = ([small, large]: Measurement[][]): void => judgeRatio(few.name, large, small, 0.9);

  // It ends with the algorithm that the rest is measured with.
  for (const alg of ["ES256", ALG]) {
    await forBoth(({ server }) => server.sql(`update apis set signing_alg = '${alg}' where name = 'blog'`));
    await sleep(SPREAD_MS);
    const machines = await forBoth(({ name, server }) => tokenRequests(name, server, alg));
    judge(await compare(rig, `Client credentials, ${alg}`, machines, applyLoad));
  }
  judge(await compare(rig, `Refresh with rotation, ${ALG}`, [few.refreshing, many.refreshing], converse));
  const people = await forBoth(({ name, server, users }) => signIns(name, server, users));
  judge(await compare(rig, "Whole password sign-ins", people, converse));

  await few.server.shutDown();
  await measureFootprint(rig, many.server, many.name);
}

async function populate(rig: Rig, users: number): Promise<Populated> {
  const name = `${users.toLocaleString("en")} users`;
  const server = await startWithUsers(rig, users);
  const app = await openWebApp(server);
  const chains = await copyChain(server, users, await signInWithPassword(app, 1));
  return { name, users, server, refreshing: refreshes(name, server, app, chains) };
}
