import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { afterAll, expect, test } from "vitest";
import { createMemoryStore, createWebApp } from "#sdk/index";
import { CLIENT_SECRET } from "../support/blog-config.ts";
import { createApp } from "../support/oauth.ts";
import { FRAMEWORKS, proxyTo } from "./frameworks.ts";
import { ISSUER, sdkConfig, serve, shareRig } from "./rig.ts";
import { APP, appOf, createVisitor } from "./web-visitor.ts";

const FORM = { "content-type": "application/x-www-form-urlencoded" };
const noticeOf = (body) => new Request(`${APP}/auth/backchannel-logout`, { method: "POST", headers: FORM, body });

/** Stands at the client's `backchannel_logout_uri`, keeps each notice, and passes it on to the test's app. */
const inbox = { app: undefined, delivered: [] };
const receiver = createServer(async (request, response) => {
  const body = await text(request);
  const { status } = await inbox.app(noticeOf(body));
  inbox.delivered.push({ body, status });
  response.writeHead(status).end();
}).listen(0, "127.0.0.1");
await once(receiver, "listening");
afterAll(() => receiver.close().closeAllConnections());

const config = sdkConfig();
config.clients.app = {
  ...config.clients.web,
  redirect_uris: [`${APP}/auth/callback`],
  backchannel_logout_uri: `http://127.0.0.1:${receiver.address().port}/`,
};
config.settings.private_destinations = ["127.0.0.1"];
const { server, connection, onError } = shareRig(config);
const gateOf = (options) =>
  createWebApp({
    ...connection,
    onError,
    client: { id: "app", secret: CLIENT_SECRET },
    appUrl: APP,
    sessionSecret: CLIENT_SECRET,
    store: createMemoryStore(),
    ...options,
  });

async function noticeAfter(act) {
  inbox.delivered = [];
  await act();
  await expect.poll(() => inbox.delivered.map(({ status }) => status), { timeout: 60_000 }).toEqual([200]);
  return inbox.delivered[0].body;
}

test.for(Object.keys(FRAMEWORKS))(
  "on %s, signing out at Gatehouse ends that browser's session and no other",
  async (name) => {
    inbox.app = proxyTo(await serve(FRAMEWORKS[name](gateOf(), (gate, reply) => [gate.guard({}), reply(() => ({}))])));
    const [laptop, phone] = [createVisitor(server, inbox.app), createVisitor(server, inbox.app)];
    for (const visitor of [laptop, phone]) await visitor.signIn("author");
    await noticeAfter(async () => (await laptop.atGatehouse.open(`${ISSUER}/oauth/logout`)).submit());
    expect([(await laptop.visit("/")).status, (await phone.visit("/")).status]).toEqual([401, 200]);
  },
);

test("a user who revokes the app can sign in to it again, and a replayed notice does not end that", async () => {
  inbox.app = appOf(gateOf());
  const { signIn, visit, atGatehouse } = createVisitor(server, inbox.app);
  await signIn("editor");
  const notice = await noticeAfter(async () => (await atGatehouse.open(`${ISSUER}/account/apps`)).submit({}, "revoke"));
  expect((await visit("/")).status).toBe(401);
  await signIn("editor");
  await inbox.app(noticeOf(notice));
  expect((await visit("/")).status).toBe(200);
  expect((await gateOf({ client: { id: "web", secret: CLIENT_SECRET } }).handle(noticeOf(notice))).status).toBe(400);
  expect((await gateOf({ store: undefined }).handle(noticeOf(notice))).status).toBe(500);
});

test("nothing but a logout token is taken for one", async () => {
  const { id_token } = await createApp(server).signIn();
  const gate = gateOf({ client: { id: "web", secret: CLIENT_SECRET } });
  for (const body of ["", `logout_token=${id_token}`, `logout_token=${"x".repeat(20_000)}`]) {
    expect((await gate.handle(noticeOf(body))).status).toBe(400);
  }
});
