import { expect, onTestFinished, test } from "vitest";
import { ISSUER } from "../../accounts/account-server.ts";
import { federatedFlowsOn } from "../../credentials/federation/federated-flows.ts";
import { startUpstreamProvider, UPSTREAM_SECRET } from "../../credentials/federation/upstream-provider.ts";
import { createBrowser } from "../../support/browser.ts";
import { claimsOf, createApp, verdictOf } from "../../support/oauth.ts";
import { CALLBACK, faultOf } from "./admin-server.ts";

export function describeDefinitions(server) {
  const send = async (...request) => faultOf(await server.api.send(...request));

  test("a role's permissions are attached, detached and replaced, and the next token shows it", async () => {
    const { api } = server;
    const role = await server.addRole({ description: "Kept" });
    const client = await api.post("/clients", { id: "role-holder", type: "machine", apis: ["blog"] });
    const held = async () =>
      claimsOf((await createApp(server, client.id, client).clientCredentials()).body).permissions ?? [];
    await api.put(`/subjects/${client.id}/roles/${role}`);

    await api.put(`/roles/${role}/permissions/posts.update`);
    expect((await api.put(`/roles/${role}/permissions/posts.update`)).permissions).toEqual(["posts.update"]);
    expect(await held()).toEqual(["posts.update"]);
    await api.put(`/roles/${role}/permissions`, { permissions: ["posts.*"] });
    expect(await held()).toHaveLength(4);
    expect(await send("DELETE", `/roles/${role}/permissions/posts.view`)).toBe("409 permission");
    await api.delete(`/roles/${role}/permissions/posts.*`);
    expect(await held()).toEqual([]);
    expect(await api.patch(`/roles/${role}`, { inherits: ["viewer"] })).toMatchObject({ description: "Kept" });
    expect(await held()).toEqual(["posts.view"]);

    await api.delete(`/roles/${role}`);
    expect(await held()).toEqual([]);
    const { items } = await api.get(`/audit-log?target=${role}`);
    expect(items.map(({ action }) => action)).toEqual([
      "role.deleted",
      ...Array(5).fill("role.updated"),
      "role.created",
    ]);
    expect(items[3].details).toEqual({ attached: ["posts.*"], detached: ["posts.update"] });
  });

  test("roles cannot inherit in a circle, and one that is inherited stays", async () => {
    const parent = await server.addRole();
    const heir = await server.addRole({ inherits: [parent] });
    expect(await send("PATCH", `/roles/${parent}`, { inherits: [heir] })).toBe("400 inherits[0]");
    expect(await send("DELETE", `/roles/${parent}`)).toBe("409");
    const when = `"${heir}" in subject.roles`;
    await server.api.post("/policies", { name: heir, effect: "deny", permissions: ["posts.delete"], when });
    expect(await send("DELETE", `/roles/${heir}`)).toBe("409");
    await server.api.delete(`/policies/${heir}`);
    expect(await server.auditOf(parent)).toEqual(["role.created"]);
  });

  test("roles and direct permissions are assigned, explained and removed", async () => {
    const { api } = server;
    const user = await server.addUser();
    const subject = `/subjects/${user.email}`;
    const decisions = async () => [
      await server.allows(user, "posts.create"),
      await server.allows(user, "orders.refund"),
    ];
    await api.put(`${subject}/roles/author`, { expires_at: "2999-01-01" });
    await api.put(`${subject}/permissions/orders.refund`);
    expect(await decisions()).toEqual([true, true]);
    expect((await api.get(`${subject}/assignments`)).items).toMatchObject([
      { kind: "permission", name: "orders.refund", expires_at: null },
      { kind: "role", name: "author", expires_at: "2999-01-01T00:00:00.000Z" },
      { kind: "role", name: "viewer" },
    ]);
    expect((await api.get(`${subject}/access`)).permissions).toContainEqual(
      expect.objectContaining({ name: "posts.create", reason: expect.objectContaining({ roles: ["author"] }) }),
    );
    expect((await api.get("/roles/author/holders")).items).toContainEqual({
      id: user.id,
      type: "user",
      username: null,
      email: user.email,
    });

    await api.delete(`${subject}/roles/author`);
    await api.delete(`${subject}/permissions/orders.refund`);
    expect(await decisions()).toEqual([false, false]);
    expect(await send("DELETE", `${subject}/roles/author`)).toBe("404");
    expect(await server.auditOf(user.id)).toEqual([
      "user.created",
      "role.assigned",
      "permission.assigned",
      "role.unassigned",
      "permission.unassigned",
    ]);
  });

  test("a policy decides as soon as it is created, changed or deleted", async () => {
    const { api } = server;
    const user = await server.addUser();
    const mayEdit = (owner) => server.allows(user, "posts.update", { properties: { owner } });
    const decisions = async () => [await mayEdit(user.id), await mayEdit("other")];
    const when = "resource.properties.owner == subject.id";
    await api.post("/policies", {
      name: "own posts",
      effect: "allow",
      roles: ["viewer"],
      permissions: ["posts.update"],
      when,
    });
    expect(await decisions()).toEqual([true, false]);
    await api.patch("/policies/own%20posts", { when: null });
    expect(await decisions()).toEqual([true, true]);
    await api.delete("/policies/own%20posts");
    expect(await decisions()).toEqual([false, false]);
    expect(await server.auditOf("own posts")).toEqual(["policy.created", "policy.updated", "policy.deleted"]);
  });

  test("what is held in an organization counts only there, and ends with the membership or the organization", async () => {
    const { api } = server;
    const users = [await server.addUser(), await server.addUser()];
    const decisions = (organization) =>
      Promise.all(users.map((user) => server.allows(user, "posts.delete", { organization })));
    await api.post("/organizations", { id: "acme" });
    await api.patch("/organizations/acme", { name: "Acme" });
    expect((await api.get("/organizations/acme")).name).toBe("Acme");
    for (const { id } of users) await api.put(`/subjects/${id}/roles/editor`, { organization: "acme" });
    expect((await api.get("/organizations/acme/members")).items).toHaveLength(2);
    expect(await decisions("acme")).toEqual([true, true]);
    expect(await decisions()).toEqual([false, false]);

    await api.delete(`/organizations/acme/members/${users[0].id}`);
    expect(await decisions("acme")).toEqual([false, true]);
    await api.delete("/organizations/acme");
    await api.post("/organizations", { id: "acme" });
    expect(await decisions("acme")).toEqual([false, false]);
    expect(await server.auditOf("acme")).toEqual([
      "organization.created",
      "organization.updated",
      "organization.deleted",
      "organization.created",
    ]);
    expect(await server.auditOf(users[0].id)).toContain("member.removed");
  });

  test("an API gets tokens with its permissions, and a permission that comes back is held by nobody", async () => {
    const { api } = server;
    await api.post("/apis", { name: "wiki", audience: "https://wiki.example", permissions: ["pages/read all"] });
    await api.post("/permissions", { name: "pages:edit", api: "wiki" });
    const client = await api.post("/clients", { id: "wiki-bot", type: "machine", apis: ["wiki"] });
    const claims = async () => claimsOf((await createApp(server, client.id, client).clientCredentials()).body);
    await api.put(`/subjects/wiki-bot/permissions/${encodeURIComponent("pages/read all")}`);
    await api.put(`/subjects/wiki-bot/roles/${await server.addRole({ permissions: ["pages:edit"] })}`);
    expect(await claims()).toMatchObject({
      aud: "https://wiki.example",
      permissions: ["pages/read all", "pages:edit"],
    });

    await api.delete("/permissions/pages:edit");
    await api.patch("/apis/wiki", { permissions: [] });
    await api.patch("/apis/wiki", { audience: "urn:example:wiki", permissions: ["pages/read all", "pages:edit"] });
    const { aud, permissions } = await claims();
    expect([aud, permissions]).toEqual(["urn:example:wiki", undefined]);
    expect(await send("DELETE", "/apis/wiki")).toBe("409");
    await api.delete("/clients/wiki-bot");
    await api.delete("/apis/wiki");
    expect((await api.get("/permissions?api=wiki")).items).toEqual([]);
    expect(await server.auditOf("wiki")).toEqual([
      "api.created",
      "permission.created",
      "permission.deleted",
      "api.updated",
      "api.updated",
      "api.deleted",
    ]);
  });

  test("an app signs users in at the addresses that it has now, until it is deleted", async () => {
    const { api } = server;
    const user = await server.addUser();
    const { id, secret } = await api.post("/clients", {
      id: "shop-web",
      type: "web",
      redirect_uris: [CALLBACK],
      first_party: true,
      apis: ["blog"],
    });
    const moved = createApp(server, id, { secret, redirectUri: "http://127.0.0.1:9/moved" });
    const statusAt = async (app) => (await createBrowser(server).open(app.authorize().url)).status;
    expect(await statusAt(moved)).toBe(400);
    await api.patch(`/clients/${id}`, { redirect_uris: ["http://127.0.0.1:9/moved"] });
    expect(await statusAt(createApp(server, id))).toBe(400);
    expect(claimsOf(await moved.signIn({ email: user.email }))).toMatchObject({
      client_id: id,
      permissions: ["posts.view"],
    });
    await api.delete(`/clients/${id}`);
    expect(await statusAt(moved)).toBe(400);
    expect(await server.auditOf(id)).toEqual(["client.created", "client.updated", "client.deleted"]);
  });

  test("a client's old secret works for the grace that its rotation names, and no longer", async () => {
    const { id, secret } = await server.addMachine();
    const secrets = [secret];
    const rotate = async (body) => secrets.push((await server.api.post(`/clients/${id}/rotate-secret`, body)).secret);
    const working = () =>
      Promise.all(
        secrets.map(
          async (one) => verdictOf(await createApp(server, id, { secret: one }).clientCredentials()) === "200",
        ),
      );
    await rotate();
    expect(await working()).toEqual([true, true]);
    await rotate();
    expect(await working()).toEqual([true, true, true]);
    await rotate({ grace: 0 });
    expect(await working()).toEqual([false, false, false, true]);
    await rotate({ grace: "1s" });
    await expect.poll(working, { interval: 300, timeout: 30_000 }).toEqual([false, false, false, false, true]);
    expect(await server.auditOf(id)).toEqual(["client.created", ...Array(4).fill("client.secret_rotated")]);
  });

  test("a provider signs users in, keeps its secret through a change, and takes its roles with it", async () => {
    const { api } = server;
    server.upstream = await startUpstreamProvider([`${ISSUER}/federation/staff/callback`]);
    onTestFinished(() => server.upstream.close());
    const { signInThrough, begin } = federatedFlowsOn(server);
    const person = { sub: "7", email: "staff@example.com", email_verified: true, groups: ["news"] };
    await api.post("/providers", {
      id: "staff",
      type: "oidc",
      issuer: server.upstream.issuer,
      client_id: "gatehouse",
      client_secret: UPSTREAM_SECRET,
    });
    const user = await signInThrough("staff", person);

    await api.patch("/providers/staff", {
      scopes: ["openid", "email", "groups"],
      roles: { claim: "groups", map: { news: ["editor"] } },
    });
    expect((await signInThrough("staff", person)).claims).toMatchObject({ sub: user.id, roles: ["editor", "viewer"] });
    expect(await send("PATCH", "/providers/staff", { issuer: "http://127.0.0.1:9" })).toBe("400 client_secret");

    await api.delete("/providers/staff");
    expect((await begin()).page.html).not.toContain("/federation/staff");
    expect(await server.allows(user, "posts.delete")).toBe(false);
    expect(await server.auditOf("staff")).toEqual(["provider.created", "provider.updated", "provider.deleted"]);
  });

  test("the colour of the pages is set and cleared", async () => {
    expect(await server.api.patch("/branding", { color: "#7a1f5c" })).toEqual({
      name: "Filed",
      color: "#7a1f5c",
      in_config_file: ["name"],
    });
    expect((await server.api.patch("/branding", { color: null })).color).toBeUndefined();
    expect(await server.auditOf("branding")).toContain("branding.updated");
  });

  test("the signing keys that are listed are those that are published", async () => {
    const { keys } = await (await fetch(`${server.origin}/auth/oauth/jwks`)).json();
    const kidsOf = (list) => list.map(({ kid }) => kid).sort();
    expect(kidsOf((await server.api.get("/signing-keys")).items)).toEqual(kidsOf(keys));
  });
}
