import assert from "node:assert/strict";
import { startBetterAuth } from "../better-auth.ts";
import { compare, judgeRatio } from "../compare.ts";
import { type Conversation, converse } from "../conversations.ts";
import { CONNECTIONS } from "../load.ts";
import type { Rig, Server } from "../rig.ts";
import { FEW_USERS, PASSWORD, startWithUsers, userOf } from "../user-data.ts";
import { locationOf, openBrowser, refreshes, signInWithPassword } from "../user-work.ts";
import { ALG, type Chain, openWebApp, type WebApp, webClient } from "../web-app.ts";

export async function run(rig: Rig): Promise<void> {
  const gatehouse = await startWithUsers(rig, FEW_USERS);
  const peer = await startBetterAuth(rig, gatehouse, ALG, webClient);
  const targets = [
    await beginChains("Better Auth", peer, (app, number) => signUpAtBetterAuth(peer, app, number)),
    await beginChains("Gatehouse", gatehouse, signInWithPassword),
  ];
  const [theirs, ours] = await compare(rig, `Refresh with rotation, ${ALG}`, targets, converse);
  judgeRatio("Better Auth", ours, theirs, 2);
}

async function beginChains(
  name: string,
  server: Server,
  signIn: (app: WebApp, userNumber: number) => Promise<Chain>,
): Promise<Conversation> {
  const app = await openWebApp(server);
  const chains: Chain[] = [];
  while (chains.length < CONNECTIONS) chains.push(await signIn(app, chains.length));
  return refreshes(name, server, app, chains);
}

async function signUpAtBetterAuth({ issuer }: Server, app: WebApp, userNumber: number): Promise<Chain> {
  const visit = openBrowser();
  const user = JSON.stringify({ name: `User ${userNumber}`, email: userOf(userNumber).email, password: PASSWORD });
  const headers = { "content-type": "application/json", origin: new URL(issuer).origin };
  const { status, body } = await visit(`${issuer}/sign-up/email`, user, headers);
  assert.equal(status, 200, body);
  return app.signIn(JSON.parse(body).user.id, async (url) => locationOf(await visit(url)));
}
