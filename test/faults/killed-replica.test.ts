import { randomUUID } from "node:crypto";
import { expect, test } from "vitest";
import { createApp, signedInBrowser, verdictOf } from "../support/oauth.ts";
import { createOperator } from "../support/operator.ts";
import { failuresOf, LOST, orLost, startLoad } from "./load.ts";
import { useReplicaPair } from "./replica-pair.ts";
import { OFFLINE } from "./work.ts";

const KILLED_AFTER = ["createUser", "revoke", "refresh", "redeem"];

const pair = useReplicaPair();

test("kill -9 of a replica loses no acknowledged change, and lets no code be redeemed twice", async () => {
  const { replicas, serve } = pair;
  const [survivor] = replicas;
  let victim = replicas[1];
  const target = {
    issuer: survivor.issuer,
    get origin() {
      return victim.origin;
    },
  };
  const [atSurvivor, atVictim] = [createApp(survivor), createApp(target)];
  const operator = await createOperator(survivor);
  const [users, revoked, codes] = [[], [], []];
  let onAcknowledged;

  async function createUser() {
    const id = randomUUID();
    const user = { id };
    users.push(user);
    const { status } = await operator(target, "POST", "/users", { id, email: `${id}@example.com` });
    user.acknowledged = status === 201;
    onAcknowledged?.("createUser");
    return user.acknowledged ? "200" : String(status);
  }

  async function revoke() {
    const token = (await createApp(survivor, "indexer").clientCredentials()).body.access_token;
    const answer = await createApp(target, "indexer").revoke(token);
    if (answer.status === 200) revoked.push(token);
    onAcknowledged?.("revoke");
    return verdictOf(answer);
  }

  async function refresher() {
    let token = (await atSurvivor.signIn(OFFLINE)).refresh_token;
    return async () => {
      const first = await orLost(atVictim.refresh(token));
      onAcknowledged?.("refresh");
      const answer = first === LOST ? await atSurvivor.refresh(token) : first;
      token = answer.body.refresh_token;
      return first === LOST && answer.status === 200 ? LOST : verdictOf(answer);
    };
  }

  async function redeemer(isRace) {
    const browser = await signedInBrowser(survivor);
    return async () => {
      let at = survivor;
      const request = createApp(new Proxy({}, { get: (_, key) => at[key] })).authorize();
      const page = await browser.open(request.url);
      const redeemAt = async (server) => {
        at = server;
        const answer = await orLost(request.redeem(page));
        return answer === LOST ? LOST : verdictOf(answer);
      };
      const atBoth = isRace ? await Promise.all([redeemAt(target), redeemAt(survivor)]) : [await redeemAt(target)];
      onAcknowledged?.("redeem");
      codes.push([...atBoth, await redeemAt(survivor)]);
      return atBoth[0] === LOST ? LOST : "200";
    };
  }

  const load = startLoad(
    [
      ["createUser", createUser],
      ["createUser", createUser],
      ["revoke", revoke],
      ["refresh", await refresher()],
      ["refresh", await refresher()],
      ["redeem", await redeemer(false)],
      ["redeem", await redeemer(true)],
    ],
    { pauseMs: 5 },
  );
  const killedAt = [];
  for (const kind of KILLED_AFTER) {
    await load.rounds(5, ({ outcome }) => outcome !== LOST);
    // Just after an answer, when a change that is answered before it is stored would be lost.
    onAcknowledged = (acknowledged) => {
      if (acknowledged !== kind) return;
      onAcknowledged = undefined;
      killedAt.push(performance.now());
      victim.stop("SIGKILL");
    };
    await victim.exited;
    victim = await serve();
  }
  await load.rounds(3, ({ outcome }) => outcome !== LOST);
  await load.stop();

  const wasCutOff = ({ outcome, beganAt, endedAt }) =>
    outcome === LOST && killedAt.some((at) => beganAt < at && at < endedAt);
  expect(load.calls.filter(wasCutOff).length).toBeGreaterThanOrEqual(KILLED_AFTER.length);
  expect(failuresOf(load.calls, /^lost$/)).toEqual([]);

  const stored = new Set(await listAll("/users?limit=100", ({ id }) => id));
  const audited = new Set(await listAll("/audit-log?limit=100&action=user.created", ({ target_id }) => target_id));
  expect(users.filter(({ id, acknowledged }) => acknowledged && !stored.has(id))).toEqual([]);
  expect(users.filter(({ id }) => stored.has(id) !== audited.has(id))).toEqual([]);
  for (const token of revoked) expect(await atVictim.introspect(token)).toEqual({ active: false });

  for (const verdicts of codes) {
    const refused = verdicts.filter((verdict) => verdict === "400 invalid_grant" || verdict === LOST);
    expect(verdicts.filter((verdict) => !refused.includes(verdict))).toBeOneOf([[], ["200"]]);
  }
  expect(codes.filter((verdicts) => verdicts.includes("200")).length).toBeGreaterThan(5 * KILLED_AFTER.length);

  async function listAll(path, pick, cursor) {
    const { body } = await operator(victim, "GET", path + (cursor ? `&cursor=${cursor}` : ""));
    return [...body.items.map(pick), ...(body.next_cursor ? await listAll(path, pick, body.next_cursor) : [])];
  }
});
