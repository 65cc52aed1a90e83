import { expect, test } from "vitest";
import { createMemoryStore, createResourceServer, createTokenSource, createWebApp } from "#sdk/index";
import { actingAs } from "#sdk/testing";
import { BLOG, CLIENT_SECRET } from "../support/blog-config.ts";
import { callerOf, ISSUER, SERVICE } from "./rig.ts";

const base = { issuer: ISSUER, client: SERVICE, fetch: () => Promise.reject(new Error("There is no server.")) };
const api = (options) => createResourceServer({ ...base, audience: BLOG, ...options });
const list = () => new Response();
const MAKERS = {
  api,
  webApp: (options) => createWebApp({ ...base, appUrl: BLOG, sessionSecret: CLIENT_SECRET, ...options }),
  tokenSource: (options) => createTokenSource({ ...base, ...options }),
  crud: (options) => api().crud("posts", { list }, { only: ["list"], ...options }),
  handlers: (more) => api().crud("posts", { list, ...more }, { only: ["list"] }),
  guard: (last) => api().protect("posts.view", list, last),
  memoryStore: createMemoryStore,
  actingAs,
};

test.for([
  ["api", { requireDPoP: true }, "no key requireDPoP"],
  ["api", { requireDPoP: undefined }, "no key requireDPoP"],
  ["api", { apiKeys: "false" }, "apiKeys must be true or false"],
  ["api", { requireDpop: "" }, "requireDpop must be true or false"],
  ["api", { checkRevocation: null }, "checkRevocation must be true or false"],
  ["api", { clientCertificate: "x-client-cert" }, "clientCertificate must be a function"],
  ["api", { client: { id: "service", clientSecret: "x" } }, "no key clientSecret"],
  ["api", { store: new Map() }, "store must be a store"],
  ["api", { metadata: true }, "needs scopes"],
  ["api", { metadata: { name: "Blog" } }, "needs scopes"],
  ["api", { metadata: { scopes: [] } }, "needs scopes"],
  ["api", { metadata: { scopes: ["posts.view posts.create"] } }, "needs scopes"],
  ["api", { metadata: { scopes: ["posts.view"], title: "Blog" } }, "no key title"],
  ["webApp", { sessionLifetime: 60 }, "no key sessionLifetime"],
  ["webApp", { decisionClient: { ...SERVICE, scope: "x" } }, "no key scope"],
  ["tokenSource", { scopes: ["posts.view"] }, "no key scopes"],
  ["tokenSource", { scope: ["posts.view"] }, "scope must be a text"],
  ["crud", { exclude: ["delete"] }, "no key exclude"],
  ["crud", { except: "delete" }, "except must be a list"],
  ["crud", { permissions: { list: undefined } }, "permissions.list"],
  ["crud", { properties: list }, "needs load"],
  ["handlers", { load: list }, "no route load"],
  ["guard", { secondFactor: true }, "has no options"],
  ["memoryStore", { max: 1 }, "no key max"],
  ["actingAs", { role: "editor" }, "no key role"],
  ["actingAs", { secondFactor: "false" }, "secondFactor must be true or false"],
  ["actingAs", { type: "machine" }, "user or client"],
  ["actingAs", { conditionalPermissions: { "posts.update": true } }, "must be a function"],
])("%s refuses %o", ([maker, options, text]) => {
  const refusal = expect.objectContaining({ name: "TypeError", message: expect.stringContaining(text) });
  expect(() => MAKERS[maker](options)).toThrow(refusal);
});

test("a bare record is not taken for a resource, whose properties a policy would miss", async () => {
  const conditionalPermissions = { "posts.delete": ({ properties }) => !properties.locked };
  const caller = await callerOf(api(), actingAs({ permissions: ["posts.view"], conditionalPermissions }));
  const post = { id: 7, locked: true };
  await expect(caller.can("posts.view", post)).rejects.toThrow("no key locked");
  await expect(caller.require("posts.delete", post)).rejects.toThrow("no key locked");
  await expect(caller.filter("posts.delete", [post], (same) => same)).rejects.toThrow("no key locked");
});
