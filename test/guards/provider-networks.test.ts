import { readFileSync } from "node:fs";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { createOidcConnector } from "../../src/credentials/federation/connectors/oidc.ts";
import { stepOf, userFlowsOn } from "../accounts/user-flows.ts";
import { newName, useAdminServer } from "../admin/resources/admin-server.ts";
import { changeSetting } from "../protocols/oidc/clients/change-setting.ts";
import { chooseProvider, newClaims, startPlainProvider } from "./plain-provider.ts";

const [provider, other] = await Promise.all([startPlainProvider(), startPlainProvider()]);
afterAll(() => [provider, other].map(({ close }) => close()));
const ENTRY = { type: "oidc", issuer: provider.issuer, client_id: "gatehouse" };
const server = useAdminServer({ amend: (config) => Object.assign(config, { providers: { filed: ENTRY } }) });
const flows = userFlowsOn(server);

let limited;
beforeAll(async () => {
  const role = await server.addRole({ permissions: ["gatehouse.providers.*"] });
  limited = await server.callerAs(await server.addMachine(role));
});
beforeEach(async () => {
  await changeSetting(server, "private_destinations", []);
  for (const each of [provider, other]) Object.assign(each, { paths: [], metadata: {} });
});

const add = async (caller, keys) => (await caller.post("/providers", { id: newName("idp"), ...ENTRY, ...keys })).id;

async function signInThrough(name) {
  const { browser, page } = await flows.begin();
  const away = await chooseProvider(browser, page, name);
  return stepOf(away.left ? await browser.open(provider.answer(away, newClaims())) : away);
}

test("a limited administrator's issuer on a private network is not reached until the operator lists it", async () => {
  const name = await add(limited);
  expect([await signInThrough(name), provider.paths]).toEqual(["password", []]);
  await expect.poll(() => server.output.stderr).toContain("list it under settings.private_destinations");
  await changeSetting(server, "private_destinations", ["127.0.0.1"]);
  expect(await signInThrough(name)).toBe("code");
});

test.for([
  ["token_endpoint", "/token"],
  ["jwks_uri", "/jwks"],
  ["userinfo_endpoint", "/userinfo"],
])("nor is the %s that an allowed issuer names", async ([endpoint, path]) => {
  await changeSetting(server, "private_destinations", ["localhost"]);
  provider.metadata = { [endpoint]: other.issuer + path };
  const name = await add(limited, { issuer: `http://localhost:${provider.port}` });
  expect([await signInThrough(name), other.paths]).toEqual(["password", []]);
  expect(provider.paths).toContain("/.well-known/openid-configuration");
});

test("an issuer from the config file or a full administrator needs no listing, until a limited one moves it", async () => {
  const name = await add(server.api);
  await limited.patch(`/providers/${name}`, { name: "Renamed", issuer: provider.issuer });
  expect([await signInThrough("filed"), await signInThrough(name)]).toEqual(["code", "code"]);
  await limited.patch(`/providers/${name}`, { issuer: other.issuer });
  expect([await signInThrough(name), other.paths]).toEqual(["password", []]);
});

test("saving the rest of a provider does not vouch for its issuer, and a command that names it does", async () => {
  const name = await add(limited);
  await server.api.patch(`/providers/${name}`, { name: "Renamed", issuer: provider.issuer });
  expect(await signInThrough(name)).toBe("password");
  const { code, stderr } = await server.run(["provider", "update", name, "--issuer", provider.issuer]);
  expect(code, stderr).toBe(0);
  await server.addRole();
  expect(await signInThrough(name)).toBe("code");
});

test("`plan` names each provider that is plainly out of reach, with the command that vouches for it", async () => {
  const issuers = [provider.issuer, "https://10.1.2.3", "https://sso.internal", "https://sso.example.com"];
  const names = [];
  for (const issuer of issuers) names.push(await add(limited, { issuer }));
  const vouched = await add(server.api);
  const { stdout } = await server.run(["plan"]);
  const isNamed = (name) => stdout.includes(`gatehouse provider update ${name} --issuer `);
  expect([...names, vouched, "filed"].map(isNamed)).toEqual([true, true, true, false, false, false]);
});

test("with strict_issuer, Microsoft's hosts may name no other issuer either", async () => {
  const issuer = "https://tenant.b2clogin.com/policy";
  const secrets = { state: "s", nonce: "n", codeVerifier: "v", redirectUri: "https://id.example/callback" };
  // The answer is made here, so nothing is sent.
  const begin = (named, keys) =>
    createOidcConnector({ ...ENTRY, issuer, scopes: [], ...keys }, "", async () =>
      Response.json({ issuer: named, authorization_endpoint: `${issuer}/authorize` }),
    ).authorizationUrl(secrets, false);
  await expect(begin(`${issuer}/other`)).resolves.toContain("/authorize");
  await expect(begin(issuer, { strict_issuer: true })).resolves.toContain("/authorize");
  await expect(begin(`${issuer}/other`, { strict_issuer: true })).rejects.toThrow("names another issuer");
});

test("of stored providers, only those whose issuer the audit log traces to a command or a full administrator are vouched for", async () => {
  const names = [await add(server.api), await add(server.api), await add(server.api), await add(limited)];
  await server.sql("delete from audit_log where target_type = 'provider' and target_id <> all($1)", [names]);
  await server.sql("update audit_log set actor_type = 'command' where target_id = any($1)", [names.slice(0, 2)]);
  await limited.patch(`/providers/${names[1]}`, { issuer: other.issuer });
  const migration = readFileSync(new URL("../../migrations/0013_provider_issuers.sql", import.meta.url), "utf8");
  await server.sql(`alter table providers drop column issuer_vetted; ${migration}`);
  const vetted = await server.sql("select name from providers where issuer_vetted");
  expect(vetted.map(({ name }) => name).sort()).toEqual([names[0], names[2]].sort());
});
