import { describe, expect, test } from "vitest";
import { ISSUER, NEW_PASSWORD, newAddress } from "../accounts/account-server.ts";
import { newName } from "../admin/resources/admin-server.ts";
import { createBrowser } from "../support/browser.ts";
import { inMinutes, useGuardServer } from "./guard-server.ts";

let config;
const { server, flows, addAdministrator, resetByMail, squat, show } = useGuardServer({
  amend(given) {
    config = Object.assign(given, { groups: { owners: { roles: ["gatehouse-admin"] } }, organizations: { acme: {} } });
  },
});

/** Lists one name in a group and in an organization, and returns the warnings about it. */
async function list(name) {
  config.groups.owners.members = [name];
  config.organizations.acme.members = { [name]: ["editor"] };
  await server.writeConfig(config);
  const { code, stdout } = await server.run(["apply", "--json"]);
  expect(code).toBe(0);
  return JSON.parse(stdout).warnings.filter((warning) => warning.includes(".members"));
}

async function placesOf({ id }) {
  const { groups, organizations } = await server.api.get(`/subjects/${id}/access`);
  return [...groups, ...organizations];
}

describe("a line of `members`", () => {
  test("keeps its user through a change of address, and does not pass to the address's next owner", async () => {
    const member = await server.addUser();
    expect(await list(member.email)).toEqual([]);
    const { browser } = await flows.signIn(member);
    const email = newAddress();
    await (await browser.open(`${ISSUER}/account/email`)).submit({ email });
    await (await browser.open(await flows.linkTo(email, "email"))).submit({});
    const next = await server.addUser({ email: member.email });

    const warning = expect.stringContaining(`still stands for the user ${member.id}`);
    expect(await list(member.email)).toEqual([warning, warning]);
    expect([await placesOf(member), await placesOf(next)]).toEqual([["owners", "acme"], []]);
  });

  test("stands for nobody once its user is deleted, whoever gets their address", async () => {
    const member = await server.addUser();
    await list(member.email);
    await server.api.delete(`/users/${member.id}`);
    await list(member.email);
    const next = await server.addUser({ email: member.email });
    expect(await list(member.email)).toHaveLength(2);
    expect(await placesOf(next)).toEqual([]);
    await list(next.id);
    expect(await placesOf(next)).toEqual(["owners", "acme"]);
  });

  test("is filled again by a user whom the file creates anew", async () => {
    const email = newAddress();
    config.users.push({ email });
    await list(email);
    await server.api.delete(`/users/${email}`);
    await server.api.delete(`/deleted-users/${email}`);
    expect(await list(email)).toEqual([]);
    expect(await placesOf({ id: email })).toEqual(["owners", "acme"]);
  });

  test("that is an id is filled when an administrator gives that id out again", async () => {
    const id = newName("former");
    await server.addUser({ id });
    await server.api.delete(`/users/${id}`);
    await list(id);
    await server.addUser({ id });
    expect([await list(id), await placesOf({ id })]).toEqual([[], ["owners", "acme"]]);
  });

  test("does not make an administrator of whoever takes a claimed account over", async () => {
    const stranger = await squat();
    await list(stranger.id);
    await resetByMail(stranger.email);
    expect(await show(stranger)).toMatchObject({ disabled: true });
  });
});

test("an administrator for an hour cannot give out a former id or username, which the file may list", async () => {
  const [id, username] = [newName("former"), newName("former")];
  await server.addUser({ id, username });
  const { api } = await addAdministrator(["*"], inMinutes(60));
  await api.delete(`/users/${id}`);
  for (const request of [
    ["POST", "/users", { id, email: newAddress() }],
    ["POST", "/users", { username, reuse_username: true }],
    ["DELETE", `/deleted-users/${id}`],
  ])
    expect((await api.send(...request)).body.detail).toContain("you hold that only until");
});

test("a machine client that takes the id of a listed one needs the right to assign", async () => {
  const client = { id: newName("worker"), type: "machine" };
  await server.api.post("/clients", client);
  config.groups.owners.members = [];
  config.organizations.acme.members = { [client.id]: ["editor"] };
  await server.writeConfig(config);
  expect(await server.run(["apply"])).toMatchObject({ code: 0 });
  await server.api.delete(`/clients/${client.id}`);
  const { api } = await addAdministrator(["clients.*"]);
  expect((await api.send("POST", "/clients", client)).body.detail).toContain("gatehouse.assignments.create");
  await server.api.post("/clients", client);
});

test("a help desk's reset link ends when its user becomes an administrator", async () => {
  const [user, { api }] = [await server.addUser(), await addAdministrator(["users.update"])];
  const { link } = await api.post(`/users/${user.id}/reset-link`);
  const page = await createBrowser(server).open(link);
  await server.api.put(`/groups/owners/members/${user.id}`);
  expect((await page.submit({ password: NEW_PASSWORD })).text).toMatch(/expired/);
  await flows.signIn(user);
});
