import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { NEW_PASSWORD, newAddress } from "../accounts/account-server.ts";
import { ACCOUNT, stepOf } from "../accounts/user-flows.ts";
import { newPerson } from "../credentials/federation/federation-server.ts";
import { PASSWORD } from "../support/blog-config.ts";
import { TOTP_SECRET } from "../support/totp.ts";
import { useGuardServer } from "./guard-server.ts";

const ASKS_FOR_PROOF = "Is this your account?";
const SEEDED = { id: "seeded", email: "seeded@example.com", password: PASSWORD, totp_secret: TOTP_SECRET };
const INTACT = { has_password: true, has_authenticator_app: true };

const { server, flows, statusOfKey, addAdministrator, squat, resetByMail, connectByMail, link, show, rolesOf } =
  useGuardServer({
    amend(config) {
      config.users.push(SEEDED);
      const when = 'subject.email.endsWith("@corp.example")';
      config.roles.ops = { inherits: ["gatehouse-admin"], require_second_factor: true };
      config.roles.finance = { permissions: ["orders.refund"], require_second_factor: true };
      config.roles.probation = { permissions: ["orders.view"] };
      config.roles.auditor = { permissions: ["gatehouse.audit.read"] };
      config.policies.unread = { effect: "deny", roles: ["probation", "auditor"], permissions: ["posts.view"] };
      config.roles.support = {};
      const supports = '"support" in subject.roles';
      config.policies.support = {
        effect: "allow",
        roles: ["ops"],
        permissions: ["gatehouse.users.read"],
        when: supports,
      };
      const map = Object.fromEntries(
        ["ops", "finance", "probation", "auditor", "support"].map((role) => [role, [role]]),
      );
      for (const provider of Object.values(config.providers))
        provider.roles = { ...provider.roles, map: { ...provider.roles.map, ...map } };
      config.policies.colleagues = { effect: "allow", permissions: ["orders.view"], when };
    },
  });

const stepAfterPassword = async (user) => stepOf((await flows.givePassword(user)).page);
const upload = (caller, user) =>
  caller.post("/user-imports", { file: Buffer.from(JSON.stringify([user])).toString("base64"), file_name: "u.json" });

async function planWith(user) {
  const config = parse(readFileSync(join(server.dir, "gatehouse.yaml"), "utf8"));
  await server.writeConfig({ ...config, users: [user] });
  const { stdout, stderr } = await server.run(["plan"]);
  return stdout + stderr;
}

describe("a mailbox alone", () => {
  test("neither passes nor removes the factors of a user from the config file", async () => {
    const { page } = await connectByMail("open", newPerson({ email: SEEDED.email }));
    expect(stepOf(page)).toBe("second-factor");
    expect(await show(SEEDED)).toMatchObject({ ...INTACT, providers: [], email_verified: false });
  });

  test("nor those of an imported user", async () => {
    const user = { id: "imported", email: newAddress(), password: PASSWORD, totp_secret: TOTP_SECRET };
    await upload(server.api, user);
    expect(stepOf((await connectByMail("staff", newPerson({ email: user.email }))).page)).toBe("second-factor");
    expect(await show(user)).toMatchObject({ ...INTACT, providers: [] });
  });

  test.for([
    ["an administrator made", async () => flows.enrol(await server.addUser())],
    ["was made through a provider", () => squat().then((user) => flows.enrol(user, user.browser))],
  ])("nor, once a help desk has changed its address, those of an account that %s", async ([, make]) => {
    const [user, desk, email] = [await make(), await addAdministrator(["users.update"]), newAddress()];
    await desk.api.patch(`/users/${user.id}`, { email });
    expect(stepOf((await connectByMail("staff", newPerson({ email }))).page)).toBe("second-factor");
    await resetByMail(email);
    expect(await stepAfterPassword({ email, password: NEW_PASSWORD })).toBe("second-factor");
  });

  test("nor those of a user whose verified address a help desk has marked as unverified", async () => {
    const user = await squat();
    await flows.enrol(user, user.browser);
    await flows.submitAt(user.browser, ACCOUNT, {}, "/verify-email");
    await flows.submitAt(user.browser, await flows.linkTo(user.email, "/verify-email"));
    await server.api.patch(`/users/${user.id}`, { email_verified: false });
    await resetByMail(user.email);
    expect(await stepAfterPassword({ email: user.email, password: NEW_PASSWORD })).toBe("second-factor");
  });
});

describe("an address that a stranger has only claimed", () => {
  test("names nobody who could be given anything, and still finds the account to throw it out", async () => {
    const { id, email } = await squat();
    await server.api.post("/organizations", { id: "claimants" });
    for (const [method, path, body] of [
      ["PUT", `/subjects/${email}/roles/gatehouse-admin`],
      ["PUT", `/subjects/${email}/permissions/posts.delete`],
      ["PUT", `/organizations/claimants/members/${email}`],
      ["PATCH", `/users/${email}`, { email_verified: true }],
      ["POST", "/api-keys", { owner: email, name: "Script", permissions: ["posts.view"] }],
    ]) {
      const { status, body: problem } = await server.api.send(method, path, body);
      expect([status, problem.detail], path).toEqual([404, expect.stringContaining(id)]);
    }
    expect((await server.run(["role", "assign", "gatehouse-admin", email])).code).not.toBe(0);
    expect(await rolesOf({ id })).toEqual(["viewer"]);
    expect(await server.api.post(`/users/${email}/disable`)).toMatchObject({ id, disabled: true });
  });

  test("does not pass for the user whom the config file or an import describes", async () => {
    const { id, email } = await squat();
    const { problems } = await upload(server.api, { email, roles: ["editor"] });
    expect(problems).toMatchObject([{ reason: expect.stringContaining(`${id} has claimed this email address`) }]);
    const plan = await planWith({ email, roles: ["gatehouse-admin"] });
    expect(plan).toContain(`gatehouse user delete ${id}`);
    expect(plan).not.toContain("role assign");

    await server.api.delete(`/users/${id}`);
    expect((await upload(server.api, { email })).users).toMatchObject({ new: 1 });
  });

  test("is empty to a policy until it is verified", async () => {
    const user = await squat("newcomer@corp.example");
    expect(await server.allows(user, "orders.view")).toBe(false);
    await flows.submitAt(user.browser, ACCOUNT, {}, "/verify-email");
    await flows.submitAt(user.browser, await flows.linkTo(user.email, "/verify-email"));
    await expect.poll(() => server.allows(user, "orders.view"), { timeout: 10_000 }).toBe(true);
  });

  test("is not what an operator has set, which a policy reads", async () => {
    const user = await server.addUser({ email: "hired@corp.example", email_verified: false });
    expect(await server.allows(user, "orders.view")).toBe(true);
  });

  test.for(["reset", "connection"])(
    "loses every sign-in method to its owner's %s, even as an administrator",
    async (way) => {
      const stranger = await squat();
      const { id, email } = await flows.enrol(stranger, stranger.browser);
      await server.sql("insert into passkeys values ($1, $1, 'Laptop', '', 0, '{}', false)", [id]);
      for (const role of ["gatehouse-admin", "author"]) await server.api.put(`/subjects/${id}/roles/${role}`);

      await (way === "reset" ? resetByMail(email) : connectByMail("staff", newPerson({ email })));
      const providers = way === "reset" ? [] : ["staff"];
      expect(await show(stranger)).toMatchObject({
        has_authenticator_app: false,
        passkeys: 0,
        backup_codes: 0,
        providers,
      });
      expect(stepOf(await stranger.browser.open(ACCOUNT))).toBe("password");
      expect(await rolesOf(stranger), "a mailbox does not come to administer").toEqual(["author", "viewer"]);
    },
  );
});

describe("a credential that someone else has set", () => {
  const PLANTINGS = {
    "at creation": async (api, email) => api.post("/users", { email, email_verified: true, password: PASSWORD }),
    "by an upload": async (api, email) => upload(api, { email, email_verified: true, password: PASSWORD }),
    async "on an account that its owner had proved"(api, email) {
      const { id } = await server.addUser({ email, password: undefined });
      await resetByMail(email);
      await api.patch(`/users/${id}`, { password: PASSWORD });
    },
    async "by moving an account to the address"(api, email) {
      const { id } = await server.addUser();
      await api.patch(`/users/${id}`, { email, email_verified: true });
    },
  };

  test.for(Object.keys(PLANTINGS))("%s does not become an administrator's by a link", async (planting) => {
    const [desk, email] = [await addAdministrator(["users.create", "users.update"]), newAddress()];
    await PLANTINGS[planting](desk.api, email);
    const planter = await flows.signIn({ email, password: PASSWORD });
    const accomplice = newPerson({ email });
    await link(planter.browser, "open", accomplice);

    const attempt = await flows.comeBack("staff", newPerson({ email, groups: ["admins"] }));
    expect(attempt.page.text).toContain(ASKS_FOR_PROOF);
    const page = await attempt.browser.open(await flows.askForProof(attempt, email));
    expect(page.text).toContain("Confirming removes those");
    const { claims } = await flows.arrive({ ...attempt, page: await page.submit() });
    expect(claims.roles).toContain("gatehouse-admin");
    expect(await stepAfterPassword({ email, password: PASSWORD })).toBe("password");
    expect(stepOf(await planter.browser.open(ACCOUNT))).toBe("password");
    expect((await flows.comeBack("open", accomplice)).page.text).toContain(ASKS_FOR_PROOF);
  });

  test("does not survive a link that brings roles and waited for the owner's second factor", async () => {
    const user = await flows.enrol(await server.addUser());
    await server.api.patch(`/users/${user.id}`, { password: NEW_PASSWORD });
    const attempt = await flows.comeBack("staff", newPerson({ email: user.email, groups: ["admins"] }));
    await flows.arrive({ ...attempt, page: await attempt.page.submit({ code: await flows.freshCode(user) }) });
    expect(await show(user)).toMatchObject({ has_password: false, has_authenticator_app: true, providers: ["staff"] });
  });

  test.for([
    ["a reset by mail", true],
    ["a change, which whoever added the second factor could make", false],
  ])("is replaced by the user's own only in %s: %s", async ([, byMail]) => {
    const user = await flows.enrol(await server.addUser());
    const change = { current_password: PASSWORD, password: NEW_PASSWORD };
    if (byMail) await resetByMail(user.email);
    else await flows.submitAt((await flows.signIn(user)).browser, `${ACCOUNT}/password`, change, "/password");
    const attempt = await flows.comeBack("staff", newPerson({ email: user.email, groups: ["desk"] }));
    await flows.arrive({ ...attempt, page: await attempt.page.submit({ code: await flows.freshCode(user) }) });
    expect(await show(user)).toMatchObject({ has_password: byMail, providers: ["staff"] });
  });

  test("does not gain the roles that a link brings only later, and nor does a key", async () => {
    const user = await flows.enrol(await server.addUser());
    const { key } = await server.api.post("/api-keys", { owner: user.id, name: "Planted", permissions: ["*"] });
    const attempt = await flows.comeBack("staff", newPerson({ email: user.email }));
    await flows.arrive({ ...attempt, page: await attempt.page.submit({ code: await flows.freshCode(user) }) });
    expect(await show(user)).toMatchObject({ has_password: false, providers: ["staff"] });
    expect(await statusOfKey(key)).toBe(401);
  });

  test("includes a password that was added through a link in doubt", async () => {
    const [planter, email] = [await squat(), newAddress()];
    await server.api.patch(`/users/${planter.id}`, { email, email_verified: true });
    const { browser } = await flows.signInThrough("open", planter.person);
    await flows.submitAt(browser, `${ACCOUNT}/password`, { password: NEW_PASSWORD }, "/password");
    expect(await show(planter)).toMatchObject({ has_password: true });
    await link(browser, "staff", newPerson({ email, groups: ["admins"] }));
    expect(await show(planter)).toMatchObject({ has_password: false });
  });

  test.for(["open", "staff"])(
    "leaves no link at %s, nor its keys, to gain by one made on the account page",
    async (at) => {
      const user = await server.addUser();
      const planter = await flows.signIn(user);
      const accomplice = newPerson();
      await link(planter.browser, at, accomplice);
      const made = await flows.submitAt(
        planter.browser,
        `${ACCOUNT}/new-key`,
        { name: "Mine", permissions: "*" },
        "/new-key",
      );
      const [key] = /gatehouse_key_\w+/.exec(made.html);
      await link((await flows.signIn(user)).browser, "staff", newPerson({ email: user.email, groups: ["admins"] }));
      expect(await rolesOf(user)).toContain("gatehouse-admin");
      expect((await flows.signInThrough(at, accomplice)).id).not.toBe(user.id);
      expect(await statusOfKey(key)).toBe(401);
    },
  );

  test("does not gain by a link for having been changed once, and the link that the owner came by stays", async () => {
    const owner = await squat();
    const { id, email, person } = owner;
    await server.api.patch(`/users/${id}`, { password: PASSWORD });
    const planter = await flows.signIn({ email, password: PASSWORD });
    const change = { current_password: PASSWORD, password: NEW_PASSWORD };
    await flows.submitAt(planter.browser, `${ACCOUNT}/password`, change, "/password");
    const { browser } = await flows.signInThrough("open", person);
    await flows.submitAt(browser, ACCOUNT, {}, "/verify-email");
    await flows.submitAt(browser, await flows.linkTo(email, "/verify-email"));

    const atWork = newPerson({ email, groups: ["admins"] });
    expect((await flows.comeBack("staff", atWork)).page.text, "verifying proved nothing of it").toContain(
      ASKS_FOR_PROOF,
    );
    await link(browser, "staff", atWork);
    expect(await show(owner)).toMatchObject({ has_password: false, providers: ["open", "staff"] });
  });

  test("leaves no session behind that would gain by a link, even once the credential is gone", async () => {
    const [planter, email] = [await squat(), newAddress()];
    await server.sql("delete from identities where user_id = $1", [planter.id]);
    await server.api.patch(`/users/${planter.id}`, { email, email_verified: true });
    expect((await flows.signInThrough("staff", newPerson({ email, groups: ["admins"] }))).id).toBe(planter.id);
    expect(stepOf(await planter.browser.open(ACCOUNT))).toBe("password");
  });

  test("keeps plan from advising to promote its account", async () => {
    const plan = await planWith({ email: (await server.addUser()).email, roles: ["gatehouse-admin"] });
    expect(plan).toContain("Check who controls it");
    expect(plan).not.toContain("role assign");
  });

  test("stays where the newcomer shows that they have it", async () => {
    const user = await server.addUser();
    const attempt = await flows.comeBack("staff", newPerson({ email: user.email }));
    await flows.arrive({ ...attempt, page: await attempt.page.submit({ password: PASSWORD }) });
    expect(await show(user)).toMatchObject({ has_password: true, providers: ["staff"] });
  });

  test("takes along at a reset the links that were made with it, after which the address is proved", async () => {
    const user = await server.addUser();
    await link((await flows.signIn(user)).browser, "open", newPerson());
    expect(await resetByMail(user.email)).toContain("are disconnected");
    expect((await flows.signInThrough("staff", newPerson({ email: user.email }))).id).toBe(user.id);
    expect(await show(user)).toMatchObject({ has_password: true, providers: ["staff"] });
  });

  test("that is an API key does not gain what a provider brings", async () => {
    const { id, email } = await server.addUser({ password: undefined });
    const { key } = await server.api.post("/api-keys", { owner: id, name: "Planted", permissions: ["*"] });
    expect(await statusOfKey(key)).toBe(200);
    expect((await flows.signInThrough("staff", newPerson({ email, groups: ["desk"] }))).id).toBe(id);
    expect(await statusOfKey(key)).toBe(401);
  });
});

test("a reset leaves the links of a user whom the operator made", async () => {
  const email = newAddress();
  await server.run(["user", "create", email, "--id", "by-command", "--password", PASSWORD]);
  await link((await flows.signIn({ email, password: PASSWORD })).browser, "open", newPerson());
  await resetByMail(email);
  expect(await show({ id: "by-command" })).toMatchObject({ providers: ["open"] });
});

test("a reset leaves the links of a user who has a second factor", async () => {
  const user = await flows.enrol(await server.addUser());
  await link((await flows.signIn(user)).browser, "staff", newPerson({ groups: ["admins"] }));
  await resetByMail(user.email);
  expect(await rolesOf(user)).toContain("gatehouse-admin");
});

test("an address that changes hands at a provider leaves its former holder no sign-in method", async () => {
  const email = newAddress();
  const former = await flows.signInThrough("staff", newPerson({ email }));
  await flows.submitAt(former.browser, `${ACCOUNT}/password`, { password: NEW_PASSWORD }, "/password");
  expect(await show(former)).toMatchObject({ has_password: true });
  const next = await flows.arrive(await connectByMail("staff", newPerson({ email, groups: ["admins"] })));
  expect(next.id).toBe(former.id);
  expect(stepOf(await former.browser.open(ACCOUNT))).toBe("password");
  expect(await show(former)).toMatchObject({ has_password: false });
});

test("a second identity under another address takes nothing but the first one's place", async () => {
  const email = newAddress();
  const user = await flows.signInThrough("staff", newPerson({ email }));
  await flows.submitAt(user.browser, `${ACCOUNT}/password`, { password: NEW_PASSWORD }, "/password");
  await link(user.browser, "open", newPerson());
  await flows.arrive(await connectByMail("open", newPerson({ email })));
  expect(await show(user)).toMatchObject({ has_password: true, providers: ["open", "staff"] });
});

test("connecting by mail while access is being ended fails neither request", async () => {
  for (let round = 0; round < 6; round += 1) {
    const user = await server.addUser();
    const attempt = await flows.comeBack("open", newPerson({ email: user.email }));
    const page = await attempt.browser.open(await flows.askForProof(attempt, user.email));
    const [, { status }] = await Promise.all([server.api.post(`/users/${user.id}/end-sessions`), page.submit()]);
    expect(status).toBeLessThan(500);
  }
});

test("a role that a provider gives never becomes one that was assigned here", async () => {
  const user = await flows.enrol(await server.addUser());
  const { browser } = await flows.signIn(user);
  await link(browser, "staff", newPerson({ groups: ["ops", "finance"] }));
  expect(await rolesOf(user)).toContain("ops");
  expect((await link(browser, "staff", newPerson())).status).toBe(409);
  const { items } = await server.api.get(`/subjects/${user.id}/assignments`);
  expect(items.filter(({ source }) => source === "api").map(({ name }) => name)).toEqual(["viewer"]);

  const stranger = newPerson({ email: newAddress(), groups: ["finance"] });
  await flows.comeBack("open", stranger);
  await resetByMail(stranger.email);
  expect(await rolesOf({ id: stranger.email })).toEqual(["viewer"]);
});

describe("a provider cannot be disconnected", () => {
  async function linkedUser(groups) {
    const user = await server.addUser({ roles: ["editor"] });
    const { browser } = await flows.signIn(user);
    await link(browser, "staff", newPerson({ groups }));
    const unlink = () => flows.submitAt(browser, `${ACCOUNT}/security`, { provider: "staff" }, "/providers/unlink");
    return { ...user, browser, unlink };
  }

  test("while it gives a role that restricts, and no other way sheds that role", async () => {
    const user = await linkedUser(["contractors"]);
    expect(await user.unlink()).toMatchObject({ status: 409, text: expect.stringContaining("role that restricts") });
    expect((await link(user.browser, "staff", newPerson())).text).toContain("This needs your administrator");
    expect(await rolesOf(user), "another identity at the provider").toContain("contractor");

    const other = await linkedUser(["contractors"]);
    await resetByMail(other.email);
    expect(await rolesOf(other), "a reset").toContain("contractor");
    expect(await show(other), "which removes the sign-in method all the same").toMatchObject({ providers: [] });
    const { page } = await flows.comeBack("staff", newPerson({ email: other.email }));
    expect([page.status, await rolesOf(other)], "a new link").toEqual([409, expect.arrayContaining(["contractor"])]);
    await flows.signInThrough("staff", newPerson({ email: other.email, groups: ["contractors"] }));

    const twice = await linkedUser(["contractors"]);
    await link(twice.browser, "open", newPerson({ groups: ["contractors"] }));
    await resetByMail(twice.email);
    expect(await show(twice)).toMatchObject({ providers: [] });
    expect(await rolesOf(twice), "a reset, where two links give it").toContain("contractor");
  });

  test.for([
    ["a denial stays", ["probation"], ["editor"], ["editor", "probation", "viewer"]],
    ["what a lifted restriction covered goes", ["finance"], ["editor", "probation"], ["probation", "viewer"]],
    ["a role that administers by a condition goes", [], ["support", "editor"], ["editor", "viewer"]],
  ])("by a reset of a claimed account, but that %s", async ([, groups, assigned, left]) => {
    const stranger = newPerson({ email: newAddress(), groups });
    await flows.comeBack("open", stranger);
    const { id } = await show({ id: stranger.email });
    for (const role of assigned) await server.api.put(`/subjects/${id}/roles/${role}`);
    await resetByMail(stranger.email);
    expect(await rolesOf({ id })).toEqual(left);
  });

  test.for([
    ["reset", "auditor"],
    ["connection", "auditor"],
    ["reset", "support"],
  ])("by a %s that leaves a claimed account free of the policy on %s", async ([way, role]) => {
    const { id, email } = await flows
      .signInThrough("open", newPerson({ email: newAddress(), groups: [role] }))
      .then(show);
    await (way === "reset" ? resetByMail(email) : connectByMail("staff", newPerson({ email })));
    expect(await rolesOf({ id })).toEqual(["viewer"]);
    expect(await show({ id })).toMatchObject({ disabled: true, providers: [] });
    const entries = await server.sql(
      "select details from audit_log where action = 'user.taken_over' and target_id = $1",
      [id],
    );
    expect(entries).toMatchObject([{ details: { withdrawn: [role] } }]);
    await expect.poll(() => server.allows({ id }, "posts.view"), { timeout: 10_000 }).toBe(false);
  });

  test.for([
    ["ops", ["editor", "viewer"]],
    ["support", ["editor", "support", "viewer"]],
    ["auditor", ["auditor", "editor", "viewer"]],
  ])("by a reset that keeps an administrative role, unless a policy refers to it: %s", async ([role, left]) => {
    const user = await linkedUser([role]);
    expect(await rolesOf(user)).toContain(role);
    await resetByMail(user.email);
    expect(await rolesOf(user)).toEqual(left);
  });

  test("by the last administrator, whom it makes one", async () => {
    const user = await linkedUser(["admins"]);
    const others = "role in ('gatehouse-admin', 'ops') and subject_id in (select id from users where id <> $1)";
    await server.sql(`delete from role_assignments where ${others}`, [user.id]);
    expect(await user.unlink()).toMatchObject({ status: 409, text: expect.stringContaining("only administrator") });
    expect((await link(user.browser, "staff", newPerson())).status).toBe(409);
    await resetByMail(user.email, PASSWORD);
    expect(await rolesOf(user)).toContain("gatehouse-admin");
    await flows.signIn(user, { browser: user.browser });
    await link(user.browser, "staff", newPerson({ groups: ["admins"] }));
    await server.api.put("/subjects/root/roles/gatehouse-admin");
    expect((await user.unlink()).status).toBe(200);
    expect(await rolesOf(user)).not.toContain("gatehouse-admin");
  });

  test("by a reset so as to leave no administrator, whatever else it gives", async () => {
    const user = await linkedUser(["admins", "contractors"]);
    const others = "role in ('gatehouse-admin', 'ops') and subject_id in (select id from users where id <> $1)";
    await server.sql(`delete from role_assignments where ${others}`, [user.id]);
    await resetByMail(user.email);
    expect(await rolesOf(user)).toEqual(["contractor", "editor", "gatehouse-admin", "viewer"]);
  });
});
