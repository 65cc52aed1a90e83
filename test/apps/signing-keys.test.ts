import { createLocalJWKSet, decodeProtectedHeader, jwtVerify } from "jose";
import { afterAll, beforeAll, expect, test } from "vitest";
import { configWith } from "../credentials/throttling/guessing.ts";
import { CLIENT_SECRET } from "../support/blog-config.ts";
import { createBrowser } from "../support/browser.ts";
import { SOON } from "../support/decisions.ts";
import { ALGORITHMS, addEveryAlgorithm, clientFor } from "../support/every-algorithm.ts";
import { createApp, outcomeOf, signedInBrowser } from "../support/oauth.ts";
import { createOperator, gatewayStatus } from "../support/operator.ts";
import { addReplica } from "../support/replicas.ts";
import { startGatehouse } from "../support/server.ts";

let server;
let replicas;
beforeAll(async () => {
  const config = configWith(["author", { id: "root", roles: ["gatehouse-admin"] }], {
    admin: { require_second_factor: false, requests_per_minute: 100_000 },
    gateway: { requests_per_minute: 100_000 },
    signing_keys: { keep_for: "1s" },
  });
  config.clients.operator = { type: "machine", secret: CLIENT_SECRET, apis: ["gatehouse"], roles: ["gatehouse-admin"] };
  addEveryAlgorithm(config);
  server = await startGatehouse({ config });
  replicas = [server, await addReplica(server)];
});
afterAll(() => server?.close());

const kidOf = (token) => decodeProtectedHeader(token).kid;
const kidsOf = (keys) => keys.map(({ kid }) => kid).sort();
const jwksAt = async ({ origin }) => (await fetch(`${origin}/oauth/jwks`)).json();
const storedKids = async () => kidsOf(await server.sql("select kid from signing_keys"));
const issueAt = (at) =>
  Promise.all(
    ALGORITHMS.map(async (alg) => (await createApp(at, clientFor(alg)).clientCredentials()).body.access_token),
  );

const letTimePass = (interval) =>
  server.sql("update signing_keys set signs_from = signs_from - $1::interval, retires_at = retires_at - $1::interval", [
    interval,
  ]);

async function keys(...args) {
  const { code, stdout, stderr } = await server.run(["keys", ...args, "--json"]);
  expect(code, stderr).toBe(0);
  const stages = Object.entries(Object.groupBy(JSON.parse(stdout).items, ({ stage }) => stage));
  return Object.fromEntries(stages.map(([stage, items]) => [stage, kidsOf(items)]));
}

async function expectAtBoth({ published, signing }) {
  for (const at of replicas) {
    const state = async () => [kidsOf((await jwksAt(at)).keys), (await issueAt(at)).map(kidOf).sort()];
    await expect.poll(state, SOON).toEqual([published.toSorted(), signing]);
    const jwks = createLocalJWKSet(await jwksAt(at));
    const verified = await Promise.all((await issueAt(at)).map((token) => jwtVerify(token, jwks)));
    expect(verified.map(({ protectedHeader }) => protectedHeader.alg)).toEqual(ALGORITHMS);
  }
}

test("a rotation publishes, signs and retires on both replicas, and what was signed before works until then", async () => {
  const old = await storedKids();
  const browser = createBrowser(server);
  const user = await createApp(server).signIn({ browser, scope: "openid offline_access" });
  const machines = await issueAt(server);
  const useOldTokens = async (at) => {
    const hinted = createApp(at).authorize({ prompt: "none", id_token_hint: user.id_token }).url;
    const signOut = { id_token_hint: user.id_token, post_logout_redirect_uri: "http://127.0.0.1:9/bye" };
    const introspected = ALGORITHMS.map((alg, index) => createApp(at, clientFor(alg)).introspect(machines[index]));
    return {
      active: (await Promise.all(introspected)).map(({ active }) => active),
      gateway: await gatewayStatus(at, user.access_token),
      hint: outcomeOf(await browser.open(hinted)),
      signOut: (await createBrowser(at).open(`/oauth/logout?${new URLSearchParams(signOut)}`)).status,
    };
  };
  const accepted = { active: Array(4).fill(true), gateway: 200, hint: "code", signOut: 200 };

  const { published: next, signing } = await keys("rotate");
  expect([signing, next.length]).toEqual([old, 4]);
  await expectAtBoth({ published: [...old, ...next], signing: old });
  const again = await server.run(["keys", "rotate"]);
  expect([again.code, again.stderr]).toEqual([1, expect.stringContaining("A rotation is under way")]);

  // Less than an ID token lives, though more than `keep_for`.
  await letTimePass("24 hours 50 minutes");
  await expectAtBoth({ published: [...old, ...next], signing: next });
  expect(await keys("list")).toEqual({ retiring: old, signing: next });
  for (const at of replicas) expect(await useOldTokens(at)).toEqual(accepted);
  const { body: refreshed } = await createApp(replicas[1]).refresh(user.refresh_token);
  expect(next).toEqual(expect.arrayContaining([kidOf(refreshed.id_token), kidOf(refreshed.access_token)]));

  await letTimePass("11 minutes");
  await expectAtBoth({ published: next, signing: next });
  for (const at of replicas) {
    // Signing out goes on without the hint.
    const refused = { active: Array(4).fill(false), gateway: 401, hint: "invalid_request", signOut: 200 };
    expect(await useOldTokens(at)).toEqual(refused);
  }
  await expect.poll(storedKids, SOON).toEqual(next);
});

test.for([
  ["the command", () => keys("rotate", "--now")],
  ["the admin API", (operator) => operator(server, "POST", "/signing-keys/rotate", { now: true })],
])("withdrawing at %s ends every key and the tokens that were checked, but no sign-in", async ([, withdraw]) => {
  const operator = await createOperator(server);
  const user = await createApp(server).signIn({ scope: "openid offline_access" });
  const statusesAt = async (at) => [
    (await operator(at, "GET", "/signing-keys")).status,
    await gatewayStatus(at, user.access_token),
    (await createApp(at).userinfo(user.access_token)).status,
  ];
  await operator(server, "POST", "/signing-keys/rotate");
  const old = await storedKids();
  expect(old).toHaveLength(8);
  for (const at of replicas) expect(await statusesAt(at)).toEqual([200, 200, 200]);

  await withdraw(operator);
  const next = await storedKids();
  expect(next.filter((kid) => !old.includes(kid))).toHaveLength(4);
  await expectAtBoth({ published: next, signing: next });
  for (const at of replicas) expect(await statusesAt(at)).toEqual([401, 401, 401]);
  const { body } = await createApp(replicas[1]).refresh(user.refresh_token);
  expect(await gatewayStatus(server, body.access_token)).toBe(200);
  const [entry] = await server.sql("select * from audit_log where action like 'signing_keys.%' order by id desc");
  expect([entry.action, entry.details.kids.sort()]).toEqual(["signing_keys.withdrawn", old]);
});

test("the console's buttons ask first, then rotate and withdraw", async () => {
  const browser = await signedInBrowser(server, "root");
  async function press(form, question) {
    const before = await storedKids();
    const asked = await (await browser.open("/admin/signing-keys")).submit({}, form);
    expect([asked.text, await storedKids()]).toEqual([expect.stringContaining(question), before]);
    return asked.submit({ confirmed: "1" }, form);
  }
  const stagesOn = ({ html }) => [...html.matchAll(/<td><span class="badge[^"]*">(\w+)/g)].map(([, stage]) => stage);

  const old = await storedKids();
  const rotated = await press("/signing-rotate", "Publish new keys?");
  expect(stagesOn(rotated)).toEqual([...Array(4).fill("signing"), ...Array(4).fill("published")]);
  const refused = await press("/signing-rotate", "Publish new keys?");
  expect([refused.status, refused.text]).toEqual([409, expect.stringContaining("A rotation is under way")]);
  const withdrawn = await press("/signing-revoke", "Revoke every signing key now?");
  expect(stagesOn(withdrawn)).toEqual(Array(4).fill("signing"));
  expect((await storedKids()).filter((kid) => old.includes(kid))).toEqual([]);
});
