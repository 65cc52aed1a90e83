import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { BEHIND_PROXY, callersOf, certificateHeader, gatewayConfig, identityOf } from "../protocols/gateway/callers.ts";
import { createAuthority } from "../support/certificates.ts";
import { reservePort, startDaemon } from "../support/daemon.ts";
import { shareServer } from "../support/file-server.ts";
import { hasNginx, startNginx } from "../support/nginx.ts";
import { hasProgram } from "../support/programs.ts";
import { readRecipe } from "../support/recipes.ts";
import { sendOverTls } from "./tls-request.ts";

const LIMIT = 20;
const IDENTITY = [
  "subject",
  "subject-type",
  "email",
  "username",
  "client",
  "organization",
  "roles",
  "permissions",
  "overflow",
];

const config = gatewayConfig({ author: ["author"], "busy-nginx": ["viewer"], "busy-caddy": ["viewer"] });
config.settings.gateway = { requests_per_minute: LIMIT };
const server = shareServer({ config, env: BEHIND_PROXY });
const callers = callersOf(server);

/** The guarded service, which answers with what it was sent. */
const service = createServer(async (request, response) => {
  const { method, url, headers } = request;
  response.end(JSON.stringify({ method, url, headers, bytes: (await buffer(request)).length }));
});
let authority;
beforeAll(async () => {
  authority = createAuthority();
  await once(service.listen(0, "127.0.0.1"), "listening");
});
afterAll(() => {
  service.close().closeAllConnections();
  authority.remove();
});

const upstreams = (gatehousePort) => ({
  "127.0.0.1:4400": `127.0.0.1:${gatehousePort}`,
  "127.0.0.1:3000": `127.0.0.1:${service.address().port}`,
});

function startNginxGateway(gatehousePort, listen = (port) => `listen 127.0.0.1:${port};`) {
  return startNginx((port) =>
    readRecipe("guides/forward-auth.md", "gateway.conf", {
      ...upstreams(gatehousePort),
      "listen 8080;": listen(port),
      "api.blog.example": "127.0.0.1",
    }),
  );
}

function startCaddyGateway(gatehousePort) {
  const site = (port) =>
    readRecipe("guides/forward-auth.md", "Caddyfile", {
      ...upstreams(gatehousePort),
      "api.blog.example": `http://127.0.0.1:${port}`,
    });
  return startDaemon({
    program: "caddy",
    args: () => ["run", "--config", "Caddyfile"],
    files: (port) => ({ Caddyfile: `{\n\tadmin off\n\tdefault_bind 127.0.0.1\n}\n${site(port)}` }),
  });
}

for (const { name, isInstalled, start, whenAway } of [
  { name: "nginx", isInstalled: hasNginx, start: startNginxGateway, whenAway: 503 },
  { name: "caddy", isInstalled: hasProgram("caddy", ["version"]), start: startCaddyGateway, whenAway: 502 },
]) {
  describe.skipIf(!isInstalled)(`${name}, with the documented config`, () => {
    let proxy;
    beforeAll(async () => {
      proxy = await start(server.port);
    });
    afterAll(() => proxy?.close());

    async function call(headers, { path = "/posts", via = proxy, ...init } = {}) {
      const response = await fetch(via.origin + path, { headers, ...init });
      const text = await response.text();
      return { status: response.status, headers: response.headers, seen: response.ok && JSON.parse(text) };
    }

    test("hands the service the request, with its body and who sent it", async () => {
      const path = "/posts?api=shop&permission=x";
      const { seen } = await call(await callers.user("author"), { path, method: "POST", body: "x".repeat(1_020_000) });
      expect(seen).toMatchObject({ method: "POST", url: path, bytes: 1_020_000 });
      expect(identityOf(seen.headers)).toMatchObject({
        subject: "author",
        "subject-type": "user",
        email: "author@example.com",
        client: "web",
        roles: "author,viewer",
        permissions: "posts.create,posts.view",
        overflow: "false",
      });
    });

    test("replaces identity headers that the caller made up, also where the true one is empty", async () => {
      const names = IDENTITY.flatMap((part) => [`x-gatehouse-${part}`, `x_gatehouse_${part}`]);
      const madeUp = Object.fromEntries(names.map((header) => [header, "made-up"]));
      const { seen } = await call({ ...madeUp, ...(await callers.key("indexer", ["posts.view"])) });
      expect(Object.fromEntries(Object.entries(identityOf(seen.headers)).filter(([, value]) => value))).toEqual({
        subject: "indexer",
        "subject-type": "client",
        permissions: "posts.view",
        overflow: "false",
      });
    });

    test("passes on 401 and 403 with their challenges, and asks for each method's permission", async () => {
      const stranger = await call();
      expect([stranger.status, stranger.headers.get("www-authenticate")]).toEqual([401, 'Bearer realm="gatehouse"']);
      const viewer = await callers.machine("indexer");
      for (const [method, action] of Object.entries({ POST: "create", PATCH: "update", DELETE: "delete" })) {
        const { status, headers } = await call(viewer, { method, path: "/posts?permission=posts.view" });
        expect(status).toBe(403);
        expect(headers.get("www-authenticate")).toContain(`scope="posts.${action}"`);
      }
    });

    test("passes on 429 with Retry-After, for a token and for a key", async () => {
      const key = await callers.key("author", ["posts.view"], { requests_per_hour: 1 });
      for (const [headers, limit] of [
        [await callers.user(`busy-${name}`), LIMIT],
        [key, 1],
      ]) {
        for (let count = 0; count < limit; count += 1) expect((await call(headers)).status).toBe(200);
        const refused = await call(headers);
        expect(refused.status).toBe(429);
        expect(refused.headers.get("retry-after")).toMatch(/^[1-9]\d*$/);
      }
    });

    test("describes the true request for a DPoP proof, whatever the caller says of it", async () => {
      const present = await callers.dpop();
      const proof = await present("GET", `${proxy.origin}/posts`);
      expect((await call({ ...proof, "x-forwarded-uri": "/posts" }, { path: "/drafts" })).status).toBe(401);
      const elsewhere = await present("GET", "http://api.shop.example/posts");
      expect((await call({ ...elsewhere, "x-forwarded-host": "api.shop.example" })).status).toBe(401);
      expect((await call(proof, { path: "/posts?page=2" })).status).toBe(200);
    });

    test("does not let a caller send a certificate in a header", async () => {
      const certificate = certificateHeader(authority.issue({ subject: "/CN=bound" }));
      expect((await call({ ...(await callers.machine("bound", certificate)), ...certificate })).status).toBe(401);
    });

    test("lets nothing through while Gatehouse does not answer", async ({ onTestFinished }) => {
      const silent = await reservePort();
      onTestFinished(silent.release);
      const via = await start(silent.port);
      onTestFinished(via.close);
      expect((await call(await callers.machine("indexer"), { via })).status).toBe(whenAway);
    });
  });
}

test.skipIf(!hasNginx)("nginx with TLS passes a bound token with its certificate alone", async ({ onTestFinished }) => {
  const { certFile, keyFile } = authority.issueForLoopback();
  const { port, close } = await startNginxGateway(server.port, (port) =>
    readRecipe("guides/forward-auth.md", "gateway-tls.conf", {
      "listen 443": `listen 127.0.0.1:${port}`,
      "/etc/ssl/blog/cert.pem": certFile,
      "/etc/ssl/blog/key.pem": keyFile,
    }),
  );
  onTestFinished(close);
  const [own, other] = ["own", "other"].map((name) => authority.issue({ subject: `/CN=${name}` }));
  const headers = await callers.machine("bound", certificateHeader(own));
  const answers = [own, other, undefined].map((certificate) =>
    sendOverTls({ port, authority, certificate, path: "/posts", headers }),
  );
  expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([200, 401, 401]);
});
