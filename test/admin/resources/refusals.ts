import { describe, expect, test } from "vitest";
import { CALLBACK, faultOf } from "./admin-server.ts";
import { createSamples } from "./sample-requests.ts";

export function describeRefusals(server) {
  describe("an error", () => {
    test("is an RFC 9457 problem that names each field", async () => {
      const { headers, body } = await server.api.send("POST", "/users", { email: "nobody", locale: "xx" });
      expect(headers.get("content-type")).toBe("application/problem+json");
      expect(body).toMatchObject({ type: "about:blank", title: "Bad Request", status: 400, code: "invalid_request" });
      expect(body.errors.map(({ field }) => field)).toEqual(["email", "locale"]);
    });

    test.each([
      ["400 password", "POST /users", { email: "short@example.com", password: "short" }],
      ["400 roles[1]", "POST /users", { email: "typo@example.com", roles: ["viewer", "edtor"] }],
      ["400 emial", "PATCH /users/root", { emial: "x@example.com" }],
      ["400 user", "PATCH /users/root", { user: "other" }],
      ["409 email", "POST /users", { email: "ROOT@example.com" }],
      ["409 id", "POST /users", { email: "twin@example.com", id: "operator" }],
      ["409 id", "POST /clients", { id: "root", type: "machine" }],
      ["400 redirect_uris[1]", "POST /clients", { id: "bad", type: "web", redirect_uris: [CALLBACK, "javascript:x"] }],
      ["400 permissions[0]", "POST /roles", { name: "bad", permissions: ["posts.veiw"] }],
      ["409 name", "POST /roles", { name: "viewer" }],
      ["400 when", "POST /policies", { name: "bad", effect: "allow", permissions: ["posts.view"], when: "1 +" }],
      ["400 name", "POST /permissions", { name: "gatehouse.everything", api: "spare" }],
      ["409 audience", "POST /apis", { name: "twin", audience: "urn:gatehouse:api" }],
      ["400 expires_at", "PUT /subjects/root/roles/viewer", { expires_at: "2020-01-01" }],
      ["400 organization", "PUT /subjects/root/roles/viewer?organization=acme", {}],
      ["400 limit", "GET /users?limit=1001"],
      ["400 limit", "GET /users?limit=1&limit=2"],
      ["400 cursor", "GET /roles?cursor=nonsense"],
      ["400 since", "GET /audit-log?since=yesterday"],
      ["404", "GET /users/nobody"],
      ["404", "GET /nothing"],
      ["405", "PUT /users"],
    ])("is %s for %s", async (fault, request, body) => {
      expect(faultOf(await server.api.send(...request.split(" "), body))).toBe(fault);
    });

    test.each([
      ["malformed", '{"name":', 400],
      ["a list", "[]", 400],
      ["null", "null", 400],
      ["holding a NUL", '{"name":"a\\u0000"}', 400],
      ["nested deeply", `{"name":${"[".repeat(5000)}${"]".repeat(5000)}}`, 400],
      ["huge", JSON.stringify({ name: "x".repeat(1_100_000) }), 413],
      ["not called JSON", '{"name":"plain"}', 400, { "content-type": "text/plain" }],
    ])("answers a body that is %s", async (_, body, status, headers) => {
      expect((await server.api.send("POST", "/roles", body, headers)).status).toBe(status);
    });
  });

  describe("what the config file defines, or is built in", () => {
    test.each([
      ["PATCH /roles/editor", { description: "Changed" }],
      ["PUT /roles/editor/permissions", { permissions: [] }],
      ["PUT /roles/editor/permissions/orders.view"],
      ["DELETE /roles/editor/permissions/posts.*"],
      ["DELETE /roles/editor"],
      ["PATCH /roles/gatehouse-admin", { default: true }],
      ["DELETE /roles/gatehouse-admin"],
      ["PATCH /apis/blog", { signing_alg: "ES256" }],
      ["DELETE /apis/shop"],
      ["DELETE /apis/gatehouse"],
      ["POST /permissions", { name: "posts.pin", api: "blog" }],
      ["DELETE /permissions/orders.refund"],
      ["DELETE /permissions/gatehouse.audit.read"],
      ["PATCH /clients/web", { name: "Changed" }],
      ["POST /clients/web/rotate-secret"],
      ["DELETE /clients/web"],
      ["PUT /subjects/indexer/roles/editor"],
      ["DELETE /subjects/indexer/roles/viewer"],
      ["PATCH /policies/filed", { effect: "allow" }],
      ["DELETE /policies/filed"],
      ["PATCH /organizations/filed", { name: "Changed" }],
      ["DELETE /organizations/filed"],
      ["PATCH /providers/filed", { name: "Changed" }],
      ["DELETE /providers/filed"],
      ["PATCH /branding", { name: "Changed" }],
    ])("refuses %s", async (request, body) => {
      const answer = await server.api.send(...request.split(" "), body);
      expect([answer.status, answer.body.detail]).toEqual([409, expect.stringMatching(/config file|built in/)]);
    });

    test("says who manages it", async () => {
      const roles = ["editor", "gatehouse-admin", await server.addRole()];
      const shown = await Promise.all(roles.map((name) => server.api.get(`/roles/${name}`)));
      expect(shown.map(({ managed_by }) => managed_by)).toEqual(["config", "system", "api"]);
    });
  });

  test("every list gives the same items in pages as all at once", async () => {
    const { api } = server;
    await api.post("/organizations", { id: "paged" });
    await api.post("/groups", { name: "paged-parent" });
    await api.post("/groups", { name: "paged-group", parents: ["paged-parent"] });
    await api.put("/groups/paged-group/members/root");
    for (let index = 0; index < 3; index += 1) {
      const { id } = await server.addUser({ password: undefined, groups: ["paged-group"] });
      await api.put(`/organizations/paged/members/${id}`);
      await api.put(`/subjects/root/permissions/posts.view`, { organization: [undefined, "paged", "filed"][index] });
      await api.post("/api-keys", { owner: id, name: "paged", permissions: ["posts.view"] });
    }
    const samples = createSamples(server.document, "paged");
    const lists = server.document.operations.filter(({ parameters }) =>
      parameters.some(({ name }) => name === "cursor"),
    );
    for (const operation of lists) {
      const name = operation.path.startsWith("/groups") ? "paged-group" : "viewer";
      const [, bare] = samples.requestFor(operation, { name, subject: "root", user: "root" });
      const path = bare === "/audit-log" ? `${bare}?action=user.created&` : `${bare}?`;
      const whole = await api.get(`${path}limit=1000`);
      expect([whole.items.length > 1, whole.next_cursor], path).toEqual([true, null]);
      const limit = Math.ceil(whole.items.length / 4);
      const pages = [await api.get(`${path}limit=${limit}`)];
      while (pages.at(-1).next_cursor)
        pages.push(await api.get(`${path}limit=${limit}&cursor=${pages.at(-1).next_cursor}`));
      expect(pages.length, path).toBe(Math.ceil(whole.items.length / limit));
      expect(
        pages.flatMap(({ items }) => items),
        path,
      ).toEqual(whole.items);
    }
  });
}
