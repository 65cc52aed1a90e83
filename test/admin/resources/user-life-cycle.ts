import { describe, expect, test } from "vitest";
import { NEW_PASSWORD } from "../../accounts/account-server.ts";
import { ACCOUNT, stepOf, userFlowsOn } from "../../accounts/user-flows.ts";
import { createBrowser } from "../../support/browser.ts";
import { claimsOf, createApp, verdictOf } from "../../support/oauth.ts";
import { faultOf, newName } from "./admin-server.ts";

export function describeUsers(server) {
  const { signIn, givePassword, enrol, submitAt } = userFlowsOn(server);
  const stepAfterPassword = async (user) => stepOf((await givePassword(user)).page);
  const refresh = async ({ refresh_token }) => verdictOf(await createApp(server).refresh(refresh_token));

  describe("a user", () => {
    test("is created with the default roles and others, changed, and deleted", async () => {
      const { api } = server;
      const user = await server.addUser({ roles: ["author"] });
      const { tokens } = await signIn(user);
      expect(claimsOf(tokens)).toMatchObject({ sub: user.id, permissions: ["posts.create", "posts.view"] });

      const email = `${newName("moved")}@example.com`;
      const changed = await api.patch(`/users/${user.email}`, { email, name: "Moved", attributes: { desk: "news" } });
      expect(changed).toMatchObject({ email, email_verified: false, name: "Moved", attributes: { desk: "news" } });
      expect(await api.patch(`/users/${user.id}`, { name: null })).toMatchObject({
        name: null,
        attributes: { desk: "news" },
      });
      expect(await stepAfterPassword(user)).toBe("password");
      expect(await stepAfterPassword({ ...user, email })).toBe("code");

      await api.delete(`/users/${user.id}`);
      expect(await stepAfterPassword({ ...user, email })).toBe("password");
      expect(await refresh(tokens)).toBe("400 invalid_grant");
      expect(await server.auditOf(user.id)).toEqual([
        "user.created",
        "user.email_changed",
        "user.updated",
        "user.updated",
        "user.account_deleted",
      ]);
    });

    test("whose password is set loses the old one and their tokens", async () => {
      const user = await server.addUser();
      const { tokens } = await signIn(user);
      await server.api.patch(`/users/${user.id}`, { password: NEW_PASSWORD });
      expect(await refresh(tokens)).toBe("400 invalid_grant");
      expect(await stepAfterPassword(user)).toBe("password");
      expect(await stepAfterPassword({ ...user, password: NEW_PASSWORD })).toBe("code");
      expect(await server.auditOf(user.id)).toContain("user.password_changed");
    });

    test("is found by the start of an address, a name or a last name, by id and by domain", async () => {
      const { id } = await server.addUser({
        email: "quill@search.example",
        name: "Sample Zebrawood",
        password: undefined,
      });
      const find = async (q) =>
        (await server.api.get(`/users?${new URLSearchParams({ q })}`)).items.map((user) => user.id);
      for (const q of ["QUI", "sample z", "zebra", id, "@search.example"]) expect(await find(q), q).toEqual([id]);
      for (const q of ["%", "q_ill", "@"]) expect(await find(q), q).toEqual([]);
    });

    test("who is invited chooses a password by a mailed link", async () => {
      const { id, email } = await server.api.post("/invitations", { email: "guest@example.com", roles: ["editor"] });
      await submitAt(createBrowser(server), (await server.mailbox.take(email)).link, { password: NEW_PASSWORD });
      const { tokens } = await signIn({ email, password: NEW_PASSWORD });
      expect(claimsOf(tokens).roles).toEqual(["editor", "viewer"]);
      expect(await server.api.get(`/users/${id}`)).toMatchObject({ email_verified: true, has_password: true });
      expect(await server.auditOf(id)).toEqual(["user.created", "user.invited"]);
    });

    test("can be invited again until they have a sign-in method, which ends the earlier link", async () => {
      const email = "late@example.com";
      const { id } = await server.api.post("/invitations", { email });
      const first = (await server.mailbox.take(email)).link;
      expect(faultOf(await server.api.send("POST", "/invitations", { email, roles: ["editor"] }))).toBe("409 email");
      expect((await server.api.post("/invitations", { email })).id).toBe(id);
      expect((await createBrowser(server).open(first)).html).not.toContain('name="password"');
      await submitAt(createBrowser(server), (await server.mailbox.take(email)).link, { password: NEW_PASSWORD });
      expect(faultOf(await server.api.send("POST", "/invitations", { email }))).toBe("409 email");
    });

    test("loses their attributes to null, and cannot have an id that no URL can hold", async () => {
      const { id } = await server.api.post("/users", { email: "plain@example.com", attributes: { desk: "news" } });
      expect((await server.api.patch(`/users/${id}`, { name: "Plain" })).attributes).toEqual({ desk: "news" });
      expect((await server.api.patch(`/users/${id}`, { attributes: null })).attributes).toEqual({});
      expect(faultOf(await server.api.send("POST", "/users", { id: "..", email: "dots@example.com" }))).toBe("400 id");
    });

    test("who is disabled is refused until enabled, and their old tokens for good", async () => {
      const user = await server.addUser();
      const { tokens } = await signIn(user);
      expect((await server.api.post(`/users/${user.id}/disable`)).disabled).toBe(true);
      expect(await stepAfterPassword(user)).not.toBe("code");
      expect(await server.allows(user, "posts.view")).toBe(false);
      await server.api.post(`/users/${user.id}/enable`);
      expect(await stepAfterPassword(user)).toBe("code");
      expect(await refresh(tokens)).toBe("400 invalid_grant");
      expect(await server.auditOf(user.id)).toEqual(["user.created", "user.disabled", "user.enabled"]);
    });

    test("who is locked out signs in once unlocked", async () => {
      const user = await server.addUser();
      for (let tries = 0; tries < 5; tries += 1) await givePassword({ ...user, password: NEW_PASSWORD });
      expect((await givePassword(user)).page.status).toBe(429);
      await server.api.post(`/users/${user.id}/unlock`);
      expect(await stepAfterPassword(user)).toBe("code");
      expect(await server.auditOf(user.id)).toContain("user.unlocked");
    });

    test("whose factors are reset is signed out, and needs only the password", async () => {
      const user = await enrol(await server.addUser());
      const { browser } = await signIn(user);
      expect(await server.api.get(`/users/${user.id}`)).toMatchObject({ has_authenticator_app: true });
      await server.api.post(`/users/${user.id}/reset-factors`);
      expect(await server.api.get(`/users/${user.id}`)).toMatchObject({
        has_authenticator_app: false,
        backup_codes: 0,
      });
      expect(stepOf(await browser.open(ACCOUNT))).toBe("password");
      expect(await stepAfterPassword(user)).toBe("code");
      expect(await server.auditOf(user.id)).toContain("user.factors_reset");
    });

    test("whose sessions are ended is signed out of browsers and apps", async () => {
      const user = await server.addUser();
      const { browser, tokens } = await signIn(user);
      expect((await server.api.get(`/users/${user.id}`)).sessions).toHaveLength(1);
      await server.api.post(`/users/${user.id}/end-sessions`);
      expect(stepOf(await browser.open(ACCOUNT))).toBe("password");
      expect(await refresh(tokens)).toBe("400 invalid_grant");
      expect(await server.auditOf(user.id)).toContain("session.ended");
    });
  });

  test("an API key works until it is rotated or revoked, and makes no keys", async () => {
    const { api } = server;
    const owner = await server.addMachine("gatehouse-admin");
    const given = { owner: owner.id, name: "Script", permissions: ["gatehouse.*"] };
    const { id, key } = await api.post("/api-keys", given);
    const sendWith = async (secret, ...request) =>
      faultOf(await server.callerWithToken({ access_token: secret }).send(...request));
    expect(await sendWith(key, "GET", "/roles")).toBe("200");
    expect(await sendWith(key, "POST", "/api-keys", given)).toBe("403");
    expect(await sendWith(key, "POST", `/api-keys/${id}/rotate`)).toBe("403");
    expect((await api.get(`/api-keys?owner=${owner.id}`)).items).toMatchObject([{ id, hint: key.slice(-4) }]);

    const rotated = await api.post(`/api-keys/${id}/rotate`);
    expect([await sendWith(key, "GET", "/roles"), await sendWith(rotated.key, "GET", "/roles")]).toEqual([
      "401",
      "200",
    ]);
    await api.delete(`/api-keys/${id}`);
    expect(await sendWith(rotated.key, "GET", "/roles")).toBe("401");
    expect((await server.auditOf(owner.id)).slice(-3)).toEqual([
      "client.api_key_created",
      "client.api_key_rotated",
      "client.api_key_revoked",
    ]);
  });

  test("the audit log is filtered by action, actor, target, app and time, and counted by day", async () => {
    const { api } = server;
    const user = await server.addUser();
    const before = await api.get("/audit-log/summary?days=2");
    await givePassword({ ...user, password: NEW_PASSWORD });
    await givePassword(user, { client: "spa" });
    const find = async (filter) =>
      (await api.get(`/audit-log?${new URLSearchParams({ target: user.email, ...filter })}`)).items;
    const actionsOf = async (filter) => (await find(filter)).map(({ action }) => action);

    const [succeeded, failed, created] = await find();
    expect(created).toMatchObject({
      action: "user.created",
      actor_type: "client",
      actor_id: "operator",
      target_email: user.email,
      ip: "127.0.0.1",
    });
    expect(await find({ action: "sign_in.failed" })).toEqual([failed]);
    expect(await find({ actor: user.email })).toEqual([succeeded]);
    expect(await actionsOf({ client: "spa" })).toEqual(["sign_in.succeeded"]);
    expect(await find({ since: failed.at })).toEqual([succeeded, failed]);
    expect(await find({ until: failed.at })).toEqual([created]);
    expect((await api.get("/audit-log/actions")).actions).toContain("sign_in.failed");

    const after = await api.get("/audit-log/summary?days=2");
    const total = (days) => days[0].count + days[1].count;
    expect(["sign_ins", "failures"].map((name) => total(after[name]) - total(before[name]))).toEqual([1, 1]);
  });
}
