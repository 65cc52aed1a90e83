import { UnauthorizedError } from "@modelcontextprotocol/sdk/client/auth.js";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { decodeProtectedHeader } from "jose";
import { afterAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { ISSUER } from "../../accounts/account-server.ts";
import { PATIENTLY, userFlowsOn } from "../../accounts/user-flows.ts";
import { useAdminServer } from "../../admin/resources/admin-server.ts";
import { BLOG, SHOP } from "../../support/blog-config.ts";
import { createBrowser } from "../../support/browser.ts";
import { claimsOf, createApp, verdictOf } from "../../support/oauth.ts";
import { changeSetting } from "../oidc/clients/change-setting.ts";
import { CALLBACK, fetchVia, givePassword } from "../oidc/clients/standard-client.ts";
import { startMcpServer } from "./mcp-server.ts";

const REGISTER = `${ISSUER}/oauth/register`;
const SETTINGS = { enabled: true, apis: ["blog", "notes"] };

const mcp = await startMcpServer();
afterAll(mcp.close);
const server = useAdminServer({
  settings: { client_registration: SETTINGS },
  amend(config) {
    config.apis.notes = { audience: mcp.audience, permissions: ["notes.read", "notes.write"] };
    config.roles.reader = { permissions: ["notes.read"] };
  },
});
const send = fetchVia(server);
beforeEach(() => server.sql("delete from counters"));

async function register(metadata) {
  const body = typeof metadata === "string" ? metadata : JSON.stringify({ redirect_uris: [CALLBACK], ...metadata });
  const response = await send(REGISTER, { method: "POST", headers: { "content-type": "application/json" }, body });
  return { status: response.status, headers: response.headers, body: await response.json() };
}

async function registerApp(metadata) {
  const { body } = await register(metadata);
  const options = { secret: body.client_secret ?? null, redirectUri: body.redirect_uris[0] };
  return { id: body.client_id, ...createApp(server, body.client_id, options) };
}

describe("the MCP SDK's client, at a server that gatehouse-sdk guards,", () => {
  const configure = (options) => mcp.configure({ issuer: ISSUER, fetch: send, timeoutSeconds: 60 }, options);

  function createAssistant(user, method, scope) {
    const kept = {};
    const keep = (name) => (value) => void Object.assign(kept, { [name]: value });
    const authProvider = {
      redirectUrl: CALLBACK,
      clientMetadata: {
        client_name: "Assistant",
        redirect_uris: [CALLBACK],
        grant_types: ["authorization_code", "refresh_token"],
        response_types: ["code"],
        token_endpoint_auth_method: method,
        scope,
      },
      clientInformation: () => kept.client,
      saveClientInformation: keep("client"),
      tokens: () => kept.tokens,
      saveTokens: keep("tokens"),
      codeVerifier: () => kept.verifier,
      saveCodeVerifier: keep("verifier"),
      redirectToAuthorization: keep("signInUrl"),
    };
    const newTransport = () =>
      new StreamableHTTPClientTransport(new URL("/mcp", mcp.audience), { authProvider, fetch: send });
    const client = new Client({ name: "assistant", version: "1.0.0" });
    onTestFinished(() => client.close());

    return {
      kept,
      connect: () => client.connect(newTransport()),
      whoami: async () => (await client.callTool({ name: "whoami" })).structuredContent,
      async signIn() {
        const first = newTransport();
        await expect(client.connect(first)).rejects.toThrow(UnauthorizedError);
        const consent = await givePassword(server, kept.signInUrl, user);
        await first.finishAuth((await consent.submit({ decision: "allow" })).url.searchParams.get("code"));
        return consent;
      },
    };
  }

  test.for([
    ["as a public client, with the scopes that are advertised", "none", ["notes.read", "notes.write"], ["notes.read"]],
    ["with a secret and no scope", "client_secret_post", undefined, undefined],
  ])("registers, signs in, calls a tool and refreshes %s", async ([, method, scopes, permissions]) => {
    configure({ scopes, requirement: permissions?.[0] ?? {} });
    const user = await server.addUser({ roles: ["reader"] });
    const { kept, signIn, connect, whoami } = createAssistant(user, method);
    expect((await signIn()).text).toContain("Keep this access after you sign out");
    await connect();
    const before = await whoami();
    kept.tokens.access_token = "no-longer-good";
    const after = await whoami();
    expect(after.jti).not.toBe(before.jti);
    for (const claims of [before, after]) expect([claims.sub, claims.permissions]).toEqual([user.id, permissions]);
  });

  test("gets a usable token by asking for all that discovery lists", async () => {
    configure({ requirement: "notes.read" });
    const { scopes_supported: scopes } = await (await send(`${ISSUER}/.well-known/oauth-authorization-server`)).json();
    expect(scopes).toEqual(expect.arrayContaining(["openid", "notes.read", "posts.view"]));
    expect(scopes).not.toContain("orders.view");
    const assistant = createAssistant(await server.addUser({ roles: ["reader"] }), "none", scopes.join(" "));
    await assistant.signIn();
    await assistant.connect();
    expect((await assistant.whoami()).permissions).toEqual(["notes.read"]);
  });

  test("gets a permission that was added to the scopes only by signing in again", async () => {
    configure({ scopes: ["notes.write"], requirement: "notes.read" });
    const { kept, signIn, connect, whoami } = createAssistant(await server.addUser({ roles: ["reader"] }), "none");
    await signIn();
    configure({ scopes: ["notes.write", "notes.read"], requirement: "notes.read" });
    await expect(connect()).rejects.toMatchObject({ code: 403 });
    kept.tokens = undefined;
    await signIn();
    await connect();
    expect((await whoami()).permissions).toEqual(["notes.read"]);
  });
});

test("a resource may have a last slash only where that makes the same URL", async () => {
  const indexer = createApp(server, "indexer");
  expect(claimsOf((await indexer.clientCredentials({ resource: `${BLOG}/` })).body).aud).toBe(BLOG);
  expect(verdictOf(await indexer.clientCredentials({ resource: `${BLOG}//` }))).toBe("400 invalid_target");
  const operator = createApp(server, "operator");
  expect(verdictOf(await operator.clientCredentials({ resource: "urn:gatehouse:api/" }))).toBe("400 invalid_target");
});

describe("a client that registered itself", () => {
  test("is a third party with the open APIs, whatever it claims", async () => {
    const app = await registerApp({
      client_id: "web",
      first_party: true,
      apis: ["gatehouse"],
      grant_types: ["authorization_code", "client_credentials"],
      backchannel_logout_uri: "https://app.example/logout",
      jwks_uri: "https://app.example/keys",
      post_logout_redirect_uris: ["https://app.example/bye"],
      logo_uri: null,
    });
    const stored = await server.api.get(`/clients/${app.id}`);
    expect(stored).toMatchObject({ type: "web", first_party: false, self_registered: true, apis: SETTINGS.apis });
    expect(JSON.stringify(stored)).not.toContain("app.example");
    expect(verdictOf(await app.clientCredentials())).toMatch(/^400 /);

    const tokens = await app.signIn({ email: (await server.addUser({ roles: ["editor"] })).email });
    expect(claimsOf(tokens)).not.toHaveProperty("permissions");
    expect(tokens).not.toHaveProperty("refresh_token");
  });

  test.for([
    ["https://app.example/callback", "app.example"],
    ["http-app://bank.example/callback", "http-app:"],
  ])("is shown with a warning, and with where %s leads", async ([uri, destination]) => {
    const app = await registerApp({ client_name: "<b>Bank</b>", redirect_uris: [uri] });
    const { text } = await givePassword(server, app.authorize().url, await server.addUser());
    expect(text).toContain("Allow <b>Bank</b> to use");
    expect(text).toContain(`nobody has checked its name. Access goes to ${destination}.`);
  });

  test.for([
    [{ resource: SHOP }, "invalid_target"],
    [{ resource: "urn:gatehouse:api", response_mode: "form_post" }, "invalid_target"],
    [{ code_challenge: undefined, code_challenge_method: undefined }, "invalid_request"],
    [{ prompt: "none" }, "login_required"],
  ])("is refused %j on a page that does not lead to it", async ([params, error]) => {
    const app = await registerApp({ redirect_uris: ["https://app.example/callback"] });
    const { status, text, html } = await createBrowser(server).send(app.authorize(params).url);
    expect([status, text]).toEqual([400, expect.stringContaining(error)]);
    expect(html).not.toContain("app.example");
  });

  test("asks for its registered scope where a request names none", async () => {
    const app = await registerApp({ scope: "posts.view posts.create orders.view" });
    const { email } = await server.addUser({ roles: ["editor"] });
    const tokens = await app.signIn({ email, scope: undefined });
    expect(claimsOf(tokens).permissions).toEqual(["posts.view", "posts.create"]);
    expect(tokens).toHaveProperty("refresh_token");
    expect(claimsOf(await app.signIn({ email, scope: "posts.delete" })).permissions).toEqual(["posts.delete"]);
  });

  test("gets the secret and the algorithm that it asks for, whatever its redirect URIs", async () => {
    const redirect_uris = ["app.photos:///oauth-callback", "https://photos.example/callback"];
    const asked = { token_endpoint_auth_method: "client_secret_post", id_token_signed_response_alg: "ES256" };
    const app = await registerApp({ redirect_uris, ...asked });
    const { id_token } = await app.signIn({ email: (await server.addUser()).email });
    expect(decodeProtectedHeader(id_token).alg).toBe("ES256");
    expect(verdictOf(await createApp(server, app.id, { secret: null }).revoke("x"))).toBe("401 invalid_client");
    expect((await register({ redirect_uris })).body.token_endpoint_auth_method).toBe("none");
  });

  test("introspects its own tokens, and no other token or key of its APIs", async () => {
    const [app, indexer] = [await registerApp(), createApp(server, "indexer")];
    const { id, email } = await server.addUser();
    const { key } = await server.api.post("/api-keys", { owner: id, name: "Script", permissions: ["posts.view"] });
    const secrets = [
      (await app.signIn({ email })).access_token,
      (await indexer.clientCredentials()).body.access_token,
      key,
    ];
    const activeFor = (caller) => Promise.all(secrets.map(async (secret) => (await caller.introspect(secret)).active));
    expect(await activeFor(indexer)).toEqual([true, true, true]);
    expect(await activeFor(app)).toEqual([true, false, false]);
  });

  test("can be deleted by an administrator, and not changed", async () => {
    const { id, signIn, refresh } = await registerApp();
    const tokens = await signIn({ email: (await server.addUser()).email, scope: "posts.view" });
    expect((await server.api.send("PATCH", `/clients/${id}`, { first_party: true })).status).toBe(409);
    expect((await server.api.send("POST", `/clients/${id}/rotate-secret`, {})).status).toBe(409);
    await server.api.delete(`/clients/${id}`);
    expect(verdictOf(await refresh(tokens.refresh_token))).toBe("401 invalid_client");
  });

  test("has a page in the console that offers only to delete it", async () => {
    const { signIn, enrol } = userFlowsOn(server);
    const { browser } = await signIn(await enrol(await server.addUser({ roles: ["gatehouse-admin"] })));
    const { text } = await browser.open(`${ISSUER}/admin/clients/${(await registerApp()).id}`);
    expect(text).toMatch(/Delete app.*This app registered itself/);
    expect(text).not.toMatch(/Rotate secret|Save app/);
  });

  test("is purged once it is old, unless a user has allowed it", async () => {
    const [unused, used, young] = [await registerApp(), await registerApp(), await registerApp()];
    const made = await server.addMachine();
    await used.signIn({ email: (await server.addUser()).email });
    await server.sql("delete from grants where client_id = $1", [used.id]);
    await server.sql("update clients set created_at = now() - interval '8 days' where id <> $1", [young.id]);
    const replica = await server.serve();
    const statusOf = async ({ id }) => (await server.api.send("GET", `/clients/${id}`)).status;
    await expect.poll(() => statusOf(unused), PATIENTLY).toBe(404);
    expect(await Promise.all([used, young, made].map(statusOf))).toEqual([200, 200, 200]);
    await replica.stop();
  });
});

test.for([
  [{ redirect_uris: [] }, "invalid_redirect_uri"],
  [{ redirect_uris: "https://app.example" }, "invalid_redirect_uri"],
  [{ redirect_uris: ["/callback"] }, "invalid_redirect_uri"],
  [{ redirect_uris: ["http://app.example/callback"] }, "invalid_redirect_uri"],
  [{ redirect_uris: ["javascript:alert(1)"] }, "invalid_redirect_uri"],
  [{ redirect_uris: ["https://app.example/#x"] }, "invalid_redirect_uri"],
  [{ grant_types: ["client_credentials"] }, "invalid_client_metadata"],
  [{ scope: "a".repeat(2001) }, "invalid_client_metadata"],
  [{ id_token_signed_response_alg: "none" }, "invalid_client_metadata"],
  [{ allowed_origins: ["null"] }, "invalid_client_metadata"],
  [{ response_types: ["token"] }, "invalid_client_metadata"],
  [{ token_endpoint_auth_method: "private_key_jwt" }, "invalid_client_metadata"],
  [{ client_name: "Bank\u202e" }, "invalid_client_metadata"],
  ["[]", "invalid_client_metadata"],
  ["null", "invalid_client_metadata"],
  ['{"constructor":1,"redirect_uris":null}', "invalid_redirect_uri"],
  ["{", "invalid_request"],
])("%j is refused with %s", async ([metadata, error]) => {
  expect(verdictOf(await register(metadata))).toBe(`400 ${error}`);
});

test("any page may register, by POST alone", async () => {
  const preflight = await send(REGISTER, { method: "OPTIONS" });
  expect([preflight.status, preflight.headers.get("access-control-allow-origin")]).toEqual([204, "*"]);
  expect((await send(REGISTER)).status).toBe(405);
});

// These change the settings, so they come last.
describe("registration", () => {
  const set = (value) => changeSetting(server, "client_registration", value);

  test("is limited for each address", async () => {
    await set({ ...SETTINGS, requests_per_ip: 2 });
    const answers = [await register(), await register("{"), await register()];
    expect(answers.map(({ status }) => status)).toEqual([201, 400, 429]);
    expect(Number(answers[2].headers.get("retry-after"))).toBeGreaterThan(0);
  });

  test("stops at the most clients, also for requests that come at once", async () => {
    const { length } = await server.sql("select from clients where self_registered");
    await set({ ...SETTINGS, max_clients: length + 1 });
    const answers = await Promise.all([register(), register(), register()]);
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 429, 429]);
  });

  test("is off by default, and then not advertised", async () => {
    const advertised = async () =>
      (await (await send(`${ISSUER}/.well-known/openid-configuration`)).json()).registration_endpoint;
    expect(await advertised()).toBe(REGISTER);
    await set({});
    expect([await advertised(), (await register()).status]).toEqual([undefined, 404]);
  });
});
