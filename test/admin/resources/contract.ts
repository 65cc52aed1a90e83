import Router from "@koa/router";
import { describe, expect, test } from "vitest";
import { addRoute } from "../../../src/admin/api/app.ts";
import { listUsers } from "../../../src/admin/resources/users/operations.ts";
import { createApp } from "../../support/oauth.ts";
import { createSamples } from "./sample-requests.ts";

export function describeContract(server) {
  describe("the OpenAPI document", () => {
    test("is version 3.1, names each operation once, and declares each parameter of each path", () => {
      const { source, operations, resolve } = server.document;
      expect(source).toMatchObject({ openapi: "3.1.0", servers: [{ url: server.issuer }] });
      expect(new Set(operations.map(({ operationId }) => operationId)).size).toBe(operations.length);
      for (const { path, parameters } of operations) {
        const declared = parameters.filter((one) => one.in === "path" && one.required && one.schema);
        expect(
          declared.map(({ name }) => `{${name}}`),
          path,
        ).toEqual(path.match(/\{\w+\}/g) ?? []);
      }
      for (const [, reference] of JSON.stringify(source).matchAll(/"\$ref":"([^"]*)"/g))
        expect(resolve(reference), reference).toBeDefined();
    });

    test("uses every permission of the server but that of the decision API and the one to weaken settings", () => {
      const used = new Set(server.document.operations.map((operation) => operation["x-permission"]));
      expect([...used, "gatehouse.decisions.evaluate", "gatehouse.settings.weaken"].sort()).toEqual(server.permissions);
    });
  });

  describe("every operation", () => {
    test("refuses no token, a forged one, an ID token and one for another audience", async () => {
      const tokens = await createApp(server).signIn({ email: "root@example.com" });
      const callers = [
        server.callerWith({}),
        server.callerWithToken({ access_token: server.token.access_token.replace(/[^.]+$/, "A".repeat(342)) }),
        server.callerWithToken({ access_token: tokens.id_token }),
        server.callerWithToken(tokens),
      ];
      const samples = createSamples(server.document, "stranger");
      for (const operation of samples.operations) {
        for (const { status, headers } of await Promise.all(
          callers.map(({ send }) => send(...samples.requestFor(operation))),
        )) {
          expect(status, operation.operationId).toBe(401);
          expect(headers.get("www-authenticate")).toMatch(/^Bearer /);
        }
      }
    });

    test("refuses a token or a key with every permission but its own, and accepts a token with that alone", async () => {
      const { api } = server;
      const role = await server.addRole();
      const client = await server.addMachine(role);
      const samples = createSamples(server.document, "walk");
      for (const operation of samples.operations) {
        const own = operation["x-permission"];
        const permissions = server.permissions.filter((name) => name !== own);
        const request = samples.requestFor(operation);
        const { id, key } = await api.post("/api-keys", { owner: "operator", name: "walk", permissions });
        await api.put(`/roles/${role}/permissions`, { permissions });
        for (const caller of [await server.callerAs(client), server.callerWith({ "x-api-key": key })]) {
          const { status, body } = await caller.send(...request);
          expect([status, body.detail], operation.operationId).toEqual([403, `This needs the permission ${own}.`]);
        }
        await api.delete(`/api-keys/${id}`);

        // The first is only for someone who holds everything, and the second for someone who may read all that it holds.
        const needsMore = ["forgetDeletion", "exportConfigFile"].includes(operation.operationId);
        const scope = needsMore ? server.permissions.join(" ") : own;
        const also =
          operation.operationId === "previewClientTokens" ? " gatehouse.users.read gatehouse.assignments.read" : "";
        const answer = await (await server.callerAs({ id: "operator" }, { scope: scope + also })).send(...request);
        expect(answer.status, `${operation.operationId}: ${answer.body?.detail}`).toBeLessThan(300);
        samples.keep(operation, answer);
      }
    }, 300_000);
  });

  test("a token loses a permission when its subject does, and never has more than its scope", async () => {
    const role = await server.addRole({ permissions: ["gatehouse.users.read", "gatehouse.roles.read"] });
    const caller = await server.callerAs(await server.addMachine(role), { scope: "gatehouse.users.read" });
    await caller.get("/users");
    expect((await caller.send("GET", "/roles")).status).toBe(403);
    await server.api.delete(`/roles/${role}/permissions/gatehouse.users.read`);
    expect((await caller.send("GET", "/users")).status).toBe(403);
  });

  test.each([undefined, "", "posts.view", "gatehouse.*"])(
    "a route whose permission is %j cannot be registered",
    (permission) => {
      const router = new Router();
      expect(() => addRoute(router, { ...listUsers, permission }, {})).toThrow("declares no permission");
      expect(router.stack).toEqual([]);
    },
  );
}
