import { readFileSync } from "node:fs";
import { crc32 } from "node:zlib";
import * as fc from "fast-check";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { seed } from "../../access/random-worlds.ts";
import { ISSUER } from "../../accounts/account-server.ts";
import { CALLBACK, useAdminServer } from "../../admin/resources/admin-server.ts";
import { startUpstreamProvider, UPSTREAM_SECRET } from "../../credentials/federation/upstream-provider.ts";
import { RATES } from "../../support/rates.ts";
import { sendRaw } from "../../support/raw-request.ts";
import { mutationsOf, spoil } from "./malformed/mutations.ts";
import { pageRoutes } from "./malformed/page-routes.ts";
import { adminRoutes, decisionRoute, gatewayRoutes, protocolRoutes } from "./malformed/program-routes.ts";

const CASES = Number(process.env.GATEHOUSE_TEST_CASES ?? 16);
const PLENTY = 1_000_000_000;
const BASE = new URL(ISSUER).pathname;
const LIMITS = ["failures_per_account_and_ip", "failures_per_account", "failures_per_ip", "code_failures"];

const upstream = await startUpstreamProvider([`${ISSUER}/federation/staff/callback`]);
afterAll(upstream.close);
const provider = { type: "oidc", issuer: upstream.issuer, client_id: "gatehouse", client_secret: UPSTREAM_SECRET };

const server = useAdminServer({
  settings: {
    registration: "open",
    admin: { require_second_factor: false, requests_per_minute: PLENTY },
    limits: Object.fromEntries([...LIMITS, ...RATES].map((name) => [name, PLENTY])),
    gateway: { requests_per_minute: PLENTY },
    client_registration: { enabled: true, requests_per_ip: PLENTY },
  },
  amend(config) {
    const { web } = config.clients;
    // So that there is a set-up link.
    config.users[0].roles = [];
    config.clients.tv = { type: "device", apis: ["blog"] };
    config.clients.vault = { ...web, require_second_factor: true };
    config.clients.newsletter = { ...web, require_verified_email: true };
    config.providers = { staff: provider };
    config.organizations = { acme: { members: { root: [] } } };
    config.policies = {
      own: { effect: "allow", permissions: ["posts.update"], when: "resource.properties.owner == subject.id" },
    };
  },
});
beforeAll(() => server.api.post("/apis", { name: "spare", audience: "urn:example:spare" }));

const isTurnedAway = ({ status, headers }) =>
  [401, 403, 429].includes(status) || /\/oauth\/authorize\?/.test(headers.location ?? "");

async function expectNoServerError(route) {
  const { method, path, names = [], prepare = () => ({}), isSpent, share = 1 } = route;
  const errorsSince = (from) => server.output.stderr.slice(from).match(/^.*"level":"error".*$/gm) ?? [];
  let sound;
  let admitted = 0;
  const survives = async (mutation, isAnonymous) => {
    sound ??= await prepare();
    const { client_secret, csrf, ...withoutCredentials } = sound.fields ?? {};
    const request = spoil(route, isAnonymous ? { ...sound, fields: withoutCredentials, headers: {} } : sound, mutation);
    const logged = server.output.stderr.length;
    const answer = await sendRaw(server, { ...request, path: BASE + request.path });
    if (answer.status === 500) await expect.poll(() => errorsSince(logged)).not.toEqual([]);
    expect([answer.status === 500, ...errorsSince(logged)], JSON.stringify(request).slice(0, 1500)).toEqual([false]);
    if (isAnonymous) return;
    if (!isTurnedAway(answer)) admitted += 1;
    if (isSpent?.(answer)) sound = undefined;
  };
  const sometimes = fc.nat(4).map((number) => number === 0);
  await fc.assert(fc.asyncProperty(mutationsOf(names), fc.noBias(sometimes), survives), {
    // Its own cases for each route.
    seed: seed ^ crc32(`${method} ${path} ${route.label}`),
    numRuns: 1 + Math.ceil(CASES * share * (names.length > 12 ? 2 : 1)),
    examples: [[{}, false]],
    unbiased: true,
    endOnFailure: true,
  });
  if (route.prepare && !OFFERS_SIGN_IN.test(path))
    expect(admitted, "requests that got past the guards").toBeGreaterThan(0);
}
const OFFERS_SIGN_IN = /^\/(sign-in|register|federation\/:name)$/;

function testEach(routes) {
  for (const route of routes)
    test([route.method, route.path, route.label].join(" ").trim(), () => expectNoServerError(route));
}

test("the routes below cover every app that the server mounts", () => {
  const wiring = readFileSync(new URL("../../../src/server/handler.ts", import.meta.url), "utf8");
  const mounted = wiring.match(/(?<=\[)\w+(?=_PATHS,)/g);
  expect(mounted.sort()).toEqual(["ADMIN_API", "DECISION", "GATEWAY", "PROTOCOL", "REGISTRATION", "WEBFINGER"]);
});

describe("malformed input gets no 500 at", () => {
  const pages = Object.groupBy(pageRoutes(server, upstream), ({ path }) => path.startsWith("/admin"));
  const documents = ["openid-configuration", "oauth-authorization-server", "authzen-configuration"];
  const files = [...documents.map((name) => `/.well-known/${name}`), "/api/v1/openapi.json", "/assets/:file", "/:any"];
  testEach([...files, "/branding/:file"].map((path) => ({ method: "GET", path })));
  const resource = "acct:root@example.com";
  testEach([
    {
      method: "GET",
      path: "/.well-known/webfinger",
      names: ["resource", "rel"],
      prepare: async () => ({ fields: { resource } }),
    },
  ]);
  testEach([...protocolRoutes(server), ...gatewayRoutes(server), ...pages.false]);

  test("each endpoint of the decision API", async () => {
    const metadata = await (await fetch(`${server.origin}${BASE}/.well-known/authzen-configuration`)).json();
    const paths = Object.values(metadata).flatMap((url) => url.slice(ISSUER.length) || []);
    expect(paths).toContain("/access/v1/evaluation");
    for (const path of paths) await expectNoServerError(decisionRoute(server, path));
  });

  // After those, which need the first token: a form here withdraws the signing keys.
  describe("the console", () => {
    beforeAll(async () => {
      await server.api.put("/subjects/root/roles/gatehouse-admin");
      await server.api.post("/roles", { name: "shown" });
      await server.api.post("/apis", { name: "shown", audience: "urn:example:shown" });
      await server.api.post("/policies", { name: "shown", effect: "allow", permissions: ["orders.view"] });
      await server.api.post("/organizations", { id: "shown" });
      await server.api.post("/clients", { id: "shown", type: "web", redirect_uris: [CALLBACK] });
      await server.api.post("/providers", { id: "shown", ...provider });
    });
    afterEach(async () => {
      await renewToken();
      // A settings form may have demanded a second factor, which would turn the session away from the next route.
      const changed = await server.sql("delete from settings where managed_by = 'api' returning key, value");
      // A change is answered only once the server has read the settings again.
      if (changed.length > 0) await server.api.patch("/settings", {});
    });
    testEach(pages.true);
  });
  testEach(adminRoutes(server));
});

async function renewToken() {
  server.api = await server.callerAs({ id: "operator" });
}
