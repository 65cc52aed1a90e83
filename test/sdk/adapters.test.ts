import { text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { createWebApp, GatehouseError } from "#sdk/index";
import { BLOG, CLIENT_SECRET } from "../support/blog-config.ts";
import { commandsOf } from "../support/commands.ts";
import { FRAMEWORKS, proxyTo } from "./frameworks.ts";
import { advanceClock, bearer, FAULTS, sdkConfig, serve, shareRig } from "./rig.ts";
import { APP, appOf, createVisitor, OWN_POST, PAGE } from "./web-visitor.ts";

const config = sdkConfig();
config.clients.app = { ...config.clients.web, redirect_uris: [`${APP}/auth/callback`] };
config.roles.janitor = { permissions: ["posts.delete"] };
config.roles.diarist = { permissions: [] };
config.policies.diary = {
  effect: "allow",
  roles: ["diarist"],
  permissions: ["posts.view"],
  when: "resource.properties.owner == subject.id",
};
for (const [id, roles] of [
  ["diarist", ["diarist"]],
  ["janitor", ["janitor"]],
  ["nobody", []],
]) {
  config.users.push({ ...config.users[0], id, email: `${id}@example.com`, roles });
}
config.settings.lifetimes = { refresh_grace: "0s" };
const { server, proxy, connection, calls, errors, createApi, tokenOf } = shareRig(config);

const POSTS = new Map([
  ["mine", { owner: "author" }],
  ["a/b", { owner: "diarist" }],
  ["locked", { owner: "editor", locked: true }],
]);
const tokens = {};

async function as(id) {
  if (!id) return {};
  tokens[id] ??= tokenOf(id);
  return bearer(await tokens[id]);
}

const handlersOf = (reply) =>
  Object.fromEntries(
    ["list", "show", "create", "update", "delete"].map((action) => [
      action,
      reply(({ id, record }) => ({ action, id, record: record && { owner: record.owner } })),
    ]),
  );

describe.for(["Fetch", ...Object.keys(FRAMEWORKS)])("crud on %s", (name) => {
  async function start(options) {
    const loaded = [];
    const all = { load: (id) => loaded.push(id) && POSTS.get(id), ...options };
    const handler =
      name === "Fetch"
        ? createApi().crud(
            "posts",
            handlersOf((answer) => (_request, call) => Response.json(answer(call))),
            all,
          )
        : proxyTo(
            await serve(FRAMEWORKS[name](createApi(), (gate, reply) => [gate.crud("posts", handlersOf(reply), all)])),
          );
    const send = async (id, line) => {
      const [method, path] = line.split(" ");
      return (
        (await handler(new Request(BLOG + path, { method, headers: await as(id) }))) ??
        new Response(null, { status: 404 })
      );
    };
    const statuses = async (id, ...lines) =>
      (await Promise.all(lines.map((line) => send(id, line)))).map(({ status }) => status);
    return { send, statuses, loaded };
  }
  const FIVE = ["GET /posts", "GET /posts/mine", "POST /posts", "PUT /posts/mine", "DELETE /posts/mine"];

  test("puts each route behind its own permission, and shows the record to the policy", async () => {
    const { send, statuses } = await start();
    expect(await statuses(undefined, ...FIVE)).toEqual([401, 401, 401, 401, 401]);
    expect(await statuses("viewer", ...FIVE)).toEqual([200, 200, 403, 403, 403]);
    expect(await statuses("author", ...FIVE, "PATCH /posts/locked")).toEqual([200, 200, 200, 200, 403, 403]);
    expect(await statuses("editor", ...FIVE, "DELETE /posts/locked")).toEqual([200, 200, 200, 200, 200, 403]);
    expect(await (await send("diarist", "GET /posts/a%2Fb")).json()).toEqual({
      action: "show",
      id: "a/b",
      record: { owner: "diarist" },
    });
    expect(await statuses("editor", "GET /posts/%zz", "GET /postscript", "GET /posts/a/b", "HEAD /posts/")).toEqual([
      400, 404, 404, 200,
    ]);
  });

  test("tells only those who may see every record that one does not exist", async () => {
    const { send, statuses, loaded } = await start();
    expect(await statuses(undefined, "GET /posts/none")).toEqual([401]);
    expect(await statuses("nobody", "GET /posts/none", "GET /posts/mine")).toEqual([403, 403]);
    expect(loaded).toEqual([]);
    expect(await statuses("author", "GET /posts/none", "PUT /posts/none")).toEqual([404, 404]);
    // No policy denies the deletion of a record that has no properties.
    expect(await statuses("janitor", "DELETE /posts/none", "DELETE /posts/locked", "DELETE /posts/mine")).toEqual([
      403, 403, 200,
    ]);
    const [missing, hidden] = [await send("diarist", "GET /posts/none"), await send("diarist", "GET /posts/mine")];
    expect([missing.status, await missing.text()]).toEqual([403, await hidden.text()]);
    proxy.fault = FAULTS["answers 503"];
    expect(await statuses("diarist", "GET /posts/none", "GET /posts/mine")).toEqual([503, 503]);
  });

  test("takes a record with a BigInt, and asks for properties where one is too large", async () => {
    const load = (id) => ({ owner: "author", views: 1n, text: id === "long" ? "x".repeat(1_100_000) : "" });
    const lines = ["PUT /posts/short", "PUT /posts/long"];
    expect(await (await start({ load })).statuses("author", ...lines)).toEqual([200, 403]);
    expect(errors.map(({ message }) => message)).toEqual([
      expect.stringMatching(/"long".*too large.*option properties/),
    ]);
    const { statuses } = await start({ load, properties: ({ owner }) => ({ owner }) });
    expect(await statuses("author", ...lines)).toEqual([200, 200]);
  });

  test("leaves out routes by only and except, and takes other permissions", async () => {
    expect(await (await start({ only: ["list", "create"] })).statuses("editor", ...FIVE)).toEqual([
      200, 404, 200, 404, 404,
    ]);
    const { statuses } = await start({ except: ["delete"], permissions: { list: "posts.create" } });
    expect(await statuses("viewer", ...FIVE)).toEqual([403, 200, 403, 403, 404]);
    await expect(start({ except: ["destroy"] })).rejects.toThrow("crud has no route destroy");
  });
});

test.for(["Fetch", ...Object.keys(FRAMEWORKS)])(
  "a guard on %s loads nothing for a caller who cannot pass",
  async (name) => {
    const api = createApi();
    const missing = () => Promise.reject(new GatehouseError("not_found", "There is no such post."));
    for (const [requirement, expected] of [
      ["posts.update", [403, 404, 404]],
      [{ anyPermission: ["posts.update", "posts.delete"] }, [403, 404, 404]],
      [{ allPermissions: ["posts.update", "posts.delete"] }, [403, 403, 404]],
      [{ role: "editor" }, [403, 403, 404]],
      [{ permission: "posts.create", secondFactor: true }, [403, 401, 401]],
    ]) {
      const app =
        name === "Fetch"
          ? api.protect(requirement, () => new Response(), missing)
          : proxyTo(await serve(FRAMEWORKS[name](api, (gate) => [gate.guard(requirement, missing)])));
      const statusOf = async (id) => (await app(new Request(BLOG, { headers: await as(id) }))).status;
      expect(await Promise.all(["viewer", "author", "editor"].map(statusOf)), JSON.stringify(requirement)).toEqual(
        expected,
      );
    }
  },
);

describe.for(Object.keys(FRAMEWORKS))("on %s", (name) => {
  const start = async (gate, mount) => proxyTo(await serve(FRAMEWORKS[name](gate, mount)));
  const webOptions = () => ({
    ...connection,
    client: { id: "app", secret: CLIENT_SECRET },
    appUrl: APP,
    sessionSecret: CLIENT_SECRET,
  });

  test("two guards count an API key once, and leave the body to the handler", async () => {
    const { secret } = await commandsOf(server).createKey("author", ["posts.create"], { rateLimit: 1 });
    const app = await start(createApi(), (gate, reply) => [
      gate.guard({}),
      gate.guard("posts.create"),
      reply(async ({ caller, req }) => [caller.id, await text(req)]),
    ]);
    const send = () => app(new Request(BLOG, { method: "POST", headers: { "x-api-key": secret }, body: "A post" }));
    expect(await (await send()).json()).toEqual(["author", "A post"]);
    expect(calls("/introspect")).toBe(1);
    const limited = await send();
    expect([limited.status, limited.headers.has("retry-after")]).toEqual([429, true]);
  });

  test("a refusal that a handler throws gets its challenge", async () => {
    const app = await start(createApi(), (gate, reply) => [
      gate.guard({}),
      reply(({ caller }) => caller.require("posts.create")),
    ]);
    const { status, headers } = await app(new Request(BLOG, { headers: await as("viewer") }));
    expect([status, headers.get("www-authenticate")]).toEqual([
      403,
      'Bearer error="insufficient_scope", scope="posts.create"',
    ]);
  });

  test("a guard whose resource cannot be found lets nobody in", async () => {
    const app = await start(createApi(), (gate, reply) => [
      gate.guard("posts.view", () => Promise.reject("route")),
      reply(() => ({})),
    ]);
    expect((await app(new Request(BLOG, { headers: await as("viewer") }))).status).toBe(500);
  });

  test.for([
    ["fails", 500, () => Promise.reject(new Error("A fault of the app"))],
    ["sets a cookie of its own", 200, ({ res }) => res.setHeader("set-cookie", "theme=dark") && {}],
  ])("a refreshed session reaches the browser though the handler %s", async ([, status, answer]) => {
    const visitor = createVisitor(
      server,
      await start(createWebApp(webOptions()), (gate, reply) => [gate.guard({}), reply(answer)]),
    );
    expect((await visitor.visit("/drafts", { headers: PAGE })).location).toBe(`${APP}/auth/login?return_to=%2Fdrafts`);
    await visitor.signIn("author");
    advanceClock(15 * 60);
    expect((await visitor.visit("/drafts")).status).toBe(status);
    // Another process, which has only the cookie to go by.
    expect((await visitor.visit("/auth/refresh", OWN_POST, appOf(createWebApp(webOptions())))).status).toBe(200);
  });
});
