import { afterEach, expect, test, vi } from "vitest";
import { createResourceServer, createWebApp } from "#sdk/index";
import { actingAs } from "#sdk/testing";
import { BLOG, CLIENT_SECRET } from "../support/blog-config.ts";
import { knock } from "./rig.ts";

const connection = { issuer: "https://id.example", fetch: () => Promise.reject(new Error("There is no server.")) };
const api = createResourceServer({ ...connection, audience: BLOG });
afterEach(() => vi.unstubAllEnvs());

test("a stand-in passes the guards that it meets, with no server", async () => {
  const headers = actingAs({ roles: ["editor"], permissions: ["posts.view"] });
  expect((await knock(api, { role: "editor", permission: "posts.view" }, headers)).body.id).toBe("test-user");
  expect((await knock(api, "posts.delete", headers)).status).toBe(403);
  expect((await knock(api, { secondFactor: true }, headers)).status).toBe(401);
  expect((await knock(api, { secondFactor: true, maxAgeSeconds: 600 }, actingAs({ secondFactor: true }))).status).toBe(
    200,
  );
  expect((await knock(api, {}, { authorization: `${headers.authorization}0` })).status).toBe(401);
});

test("a function stands in for a policy", async () => {
  const headers = actingAs({
    id: "42",
    conditionalPermissions: { "posts.update": ({ properties }, { id }) => properties.owner === id },
  });
  const edit = async (owner) =>
    (await knock(api, "posts.update", headers, { resource: { properties: { owner } } })).status;
  expect([await edit("42"), await edit(42n), await edit("43")]).toEqual([200, 200, 403]);
});

test("a stand-in is signed in to a web app", async () => {
  const app = createWebApp({
    ...connection,
    client: { id: "app", secret: CLIENT_SECRET },
    appUrl: BLOG,
    sessionSecret: CLIENT_SECRET,
  });
  const headers = actingAs({ profile: { name: "Test Author" } });
  expect((await knock(app, {}, headers, { method: "POST" })).body.via).toBe("session");
  expect(await (await app.handle(new Request(`${BLOG}/auth/user`, { headers }))).json()).toMatchObject({
    name: "Test Author",
  });
});

test.for(["production", "development", "", undefined])("with NODE_ENV %j none can be made or used", async (value) => {
  const earlier = actingAs();
  vi.stubEnv("NODE_ENV", value);
  expect(() => actingAs()).toThrow("NODE_ENV");
  expect((await knock(api, {}, earlier)).status).toBe(401);
});
