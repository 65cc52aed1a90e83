import { describe, expect, test } from "vitest";
import { ISSUER } from "../accounts/account-server.ts";
import { PATIENTLY, userFlowsOn } from "../accounts/user-flows.ts";
import { CALLBACK, newName, useAdminServer } from "../admin/resources/admin-server.ts";
import { createBrowser } from "../support/browser.ts";
import { claimsOf, createApp, idClaimsOf, outcomeOf, verdictOf } from "../support/oauth.ts";

const IN_HOBBY = { scope: "openid roles groups offline_access", organization: "hobby" };

const server = useAdminServer({
  settings: { admin: { requests_per_minute: 100_000, require_second_factor: false } },
  amend(config) {
    config.organizations = { hobby: {} };
  },
});

async function addMember() {
  const user = await server.addUser();
  await server.api.put(`/subjects/${user.id}/roles/editor`, { organization: "hobby" });
  return user;
}

async function addApp(keys) {
  const given = { type: "web", first_party: true, apis: ["blog"], redirect_uris: [CALLBACK], ...keys };
  const { id, secret = null } = await server.api.post("/clients", { id: newName("app"), ...given });
  return { id, ...createApp(server, id, { secret }) };
}

describe("a role that is held only in an organization", () => {
  test.for([
    ["stays out of `groups` where the app has not said", undefined, ["viewer"]],
    ["is in `groups` with organizations: true", true, ["editor", "viewer"]],
  ])("%s", async ([, organizations, groups]) => {
    const [app, { email }] = [await addApp({ organizations }), await addMember()];
    const first = await app.signIn({ email, ...IN_HOBBY });
    const plain = await app.signIn({ email, scope: IN_HOBBY.scope });
    const refreshed = (await app.refresh(first.refresh_token)).body;
    const chosenLater = (await app.refresh(plain.refresh_token, { organization: "hobby" })).body;
    for (const tokens of [first, refreshed, chosenLater]) {
      const expected = { org_id: "hobby", roles: ["editor", "viewer"], groups };
      expect(idClaimsOf(tokens)).toMatchObject(expected);
      expect((await app.userinfo(tokens.access_token)).body).toMatchObject(expected);
      expect(claimsOf(tokens).permissions).toContain("posts.delete");
    }
  });
});

describe("organizations: false", () => {
  test("refuses the parameter in a sign-in, a pushed request, a device's request and a machine's", async () => {
    const app = await addApp({ organizations: false });
    const { url } = app.authorize(IN_HOBBY);
    expect(outcomeOf(await createBrowser(server).open(url))).toBe("invalid_request");
    const tv = await addApp({ organizations: false, type: "device", redirect_uris: [] });
    const machine = await addApp({ organizations: false, type: "machine", redirect_uris: [] });
    await server.api.put(`/organizations/hobby/members/${machine.id}`);
    const answers = [
      await app.post("/oauth/par", Object.fromEntries(new URL(url).searchParams)),
      await tv.post("/oauth/device", IN_HOBBY),
      await machine.clientCredentials({ organization: "hobby" }),
    ];
    expect(answers.map(verdictOf)).toEqual(Array(3).fill("400 invalid_request"));
  });

  test("refuses it with a code or a refresh token, which stays good", async () => {
    const [app, { email, password }] = [await addApp({ organizations: false }), await addMember()];
    const request = app.authorize();
    const page = await (await createBrowser(server).open(request.url)).submit({ email, password });
    expect(verdictOf(await request.redeem(page, { organization: "hobby" }))).toBe("400 invalid_request");
    const { refresh_token } = await app.signIn({ email, scope: IN_HOBBY.scope });
    expect(verdictOf(await app.refresh(refresh_token, { organization: "hobby" }))).toBe("400 invalid_request");
    expect(verdictOf(await app.refresh(refresh_token))).toBe("200");
  });

  test("ends an older sign-in that was for one, and keeps it out of userinfo", async () => {
    const app = await addApp();
    const tokens = await app.signIn({ email: (await addMember()).email, ...IN_HOBBY });
    await server.api.patch(`/clients/${app.id}`, { organizations: false });
    expect(verdictOf(await app.refresh(tokens.refresh_token))).toBe("400 invalid_grant");
    const { sub } = claimsOf(tokens);
    expect((await app.userinfo(tokens.access_token)).body).toEqual({ sub, roles: ["viewer"], groups: ["viewer"] });
  });
});

test("the command line sets each of the three states", async () => {
  const stateAfter = async (line) => {
    const { stdout, stderr, code } = await server.run(`client ${line} --json`.split(" "));
    expect(code, stderr).toBe(0);
    return JSON.parse(stdout).organizations;
  };
  expect(await stateAfter("create typed --type device --no-organizations")).toBe(false);
  expect(await stateAfter("update typed --organizations")).toBe(true);
  expect(await stateAfter("update typed --unset-organizations")).toBeUndefined();
}, 120_000);

test("the console sets each of the three states, and warns of an app that has not said", async () => {
  const { id } = await addApp();
  const { browser } = await userFlowsOn(server).signIn(await server.addUser({ roles: ["gatehouse-admin"] }));
  const open = (path = `/${id}`) => browser.open(`${ISSUER}/admin/clients${path}`);
  expect((await open("")).text).toMatch(new RegExp(`whether it uses organizations, and [^.]*${id}`));
  for (const [organizations, stored] of [
    ["false", false],
    ["true", true],
    ["", undefined],
  ]) {
    await (await open()).submit({ redirect_uris: CALLBACK, organizations }, "/clients-update");
    await expect.poll(async () => (await server.api.get(`/clients/${id}`)).organizations, PATIENTLY).toBe(stored);
    const { html, text } = await open();
    expect(html).toContain(`<option value="${organizations}" selected>`);
    expect(text.includes("whether it uses organizations")).toBe(stored === undefined);
  }
});

test("plan warns of each app that signs users in and has not said, in the file or not", async () => {
  const [silent, decided] = [await addApp(), await addApp({ organizations: false })];
  const { warnings } = JSON.parse((await server.run(["plan", "--json"])).stdout);
  const named = warnings.flatMap((warning) => /^The client (\S+) does not say/.exec(warning)?.[1] ?? []);
  expect(named).toEqual(expect.arrayContaining(["web", silent.id]));
  for (const id of [decided.id, "indexer"]) expect(named).not.toContain(id);
}, 120_000);
