import { generateKeyPairSync } from "node:crypto";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { stringify } from "yaml";
import { ISSUER } from "../accounts/account-server.ts";
import { userFlowsOn } from "../accounts/user-flows.ts";
import { refusalOf } from "../admin/config-file/scratch-file.ts";
import { faultOf, newName, useAdminServer } from "../admin/resources/admin-server.ts";
import { CALLBACK } from "../protocols/oidc/clients/standard-client.ts";
import { CLIENT_SECRET } from "../support/blog-config.ts";
import { createAuthority } from "../support/certificates.ts";
import { commandsOf } from "../support/commands.ts";
import { createDeployment } from "../support/server.ts";

const authority = createAuthority();
afterAll(authority.remove);
const jwksOf = (key) => ({ keys: [key.export({ format: "jwk" })] });
const pair = generateKeyPairSync("ec", { namedCurve: "P-256" });
const jwks = jwksOf(pair.publicKey);
const web = { type: "web", redirect_uris: [CALLBACK] };
const machine = { type: "machine" };
const LOGOUT_URI = "https://app.example/logout";

const server = useAdminServer({
  amend: ({ clients }) => Object.assign(clients.web, { backchannel_logout_uri: "http://127.0.0.1:9/logout" }),
});

test.for([
  ["jwks", "Provide its public part", { ...machine, jwks: jwksOf(pair.privateKey) }],
  ["jwks", "2048", { ...machine, jwks: jwksOf(generateKeyPairSync("rsa", { modulusLength: 1024 }).publicKey) }],
  ["jwks", "not a whole public key", { ...machine, jwks: { keys: [{ kty: "EC" }] } }],
  ["jwks", "does not authenticate", { ...web, type: "spa", jwks }],
  ["jwks_uri", "Use https", { ...machine, jwks_uri: "http://app.example/keys" }],
  ["tls_san_dns", "in one way", { ...machine, jwks, tls_san_dns: "app.example" }],
  ["tls_subject_dn", "such as CN=", { ...machine, tls_subject_dn: "billing" }],
  ["tls_certificate", "PEM", { ...machine, tls_certificate: "client.crt" }],
  ["tls_certificate", "private key", { ...machine, tls_certificate: authority.cert + authority.key }],
  ["require_dpop", "bound to one thing", { ...machine, tls_san_dns: "app.example", require_dpop: true }],
  ["require_par", "never redirected", { type: "device", require_par: true }],
  ["redirect_uris", "never redirected", { ...web, type: "device" }],
  ["backchannel_logout_uri", "signs no users in", { ...machine, jwks, backchannel_logout_uri: LOGOUT_URI }],
  ["backchannel_logout_uri", "http or https", { ...web, jwks, backchannel_logout_uri: "myapp://logout" }],
])("the file and the admin API refuse %s with the words: %s", async ([key, words, app]) => {
  expect(await refusalOf(stringify({ clients: { app } }))).toMatch(new RegExp(`${key}[^]*${words}`));
  const answer = await server.api.send("POST", "/clients", { id: newName("app"), ...app });
  expect([faultOf(answer), JSON.stringify(answer.body)]).toEqual([
    expect.stringMatching(`^400 ${key}`),
    expect.stringContaining(words),
  ]);
});

test("the file refuses a secret beside a key, and a URL as a private destination", async () => {
  const app = { ...machine, jwks, secret: CLIENT_SECRET };
  expect(await refusalOf(stringify({ clients: { app } }))).toContain("Remove this, or jwks");
  const settings = { private_destinations: ["https://app.internal"] };
  expect(await refusalOf(stringify({ settings }))).toContain("with no scheme or port");
});

test("the start warns of a private address that is not listed, and a second apply changes nothing", async () => {
  expect(server.output.stdout + server.output.stderr).toContain("until settings.private_destinations lists it");
  const clients = {
    keyed: { ...web, jwks, require_par: true, require_dpop: true, backchannel_logout_uri: LOGOUT_URI },
    pinned: { ...machine, tls_certificate: authority.cert, certificate_bound_tokens: false },
  };
  const deployment = await createDeployment({ withKeys: true, config: { clients } });
  onTestFinished(deployment.close);
  const { apply, plan } = commandsOf(deployment);
  expect((await apply()).code).toBe(0);
  expect((await plan()).printed.changes).toEqual([]);
  await deployment.writeConfig({ clients: { ...clients, keyed: { ...web, tls_san_dns: "app.example" } } });
  expect((await plan()).printed.changes).toHaveLength(1);
});

test.for([
  ["private_key_jwt", { ...web, jwks, require_par: true, require_dpop: true, backchannel_logout_uri: LOGOUT_URI }],
  ["tls_client_auth", { ...machine, tls_san_uri: "spiffe://example/billing", certificate_bound_tokens: false }],
  ["self_signed_tls_client_auth", { ...machine, tls_certificate: authority.cert }],
  ["none", { type: "device" }],
])("the admin API makes no secret for %s, and a change of name keeps the other keys", async ([method, keys]) => {
  const created = await server.api.post("/clients", { id: newName("app"), ...keys });
  expect(created).not.toHaveProperty("secret");
  expect(await server.api.patch(`/clients/${created.id}`, { name: "App" })).toMatchObject({
    ...keys,
    auth_method: method,
  });
});

test("the command line sets and clears them", async () => {
  const run = async (...args) => {
    const { code, stdout, stderr } = await server.run(["client", ...args, "--json"]);
    expect(code, stderr).toBe(0);
    return JSON.parse(stdout);
  };
  const created = await run("create", "cli", "--type", "machine", "--jwks", JSON.stringify(jwks), "--require-dpop");
  expect(created).toMatchObject({ jwks, require_dpop: true, auth_method: "private_key_jwt" });
  const flags = ["--no-jwks", "--tls-certificate", authority.cert, "--no-certificate-bound-tokens"];
  expect(await run("update", "cli", ...flags)).toMatchObject({
    auth_method: "self_signed_tls_client_auth",
    certificate_bound_tokens: false,
  });
});

describe("the console", () => {
  const { signIn, enrol } = userFlowsOn(server);
  let signedIn;
  async function open(path) {
    signedIn ??= server
      .addUser({ roles: ["gatehouse-admin"] })
      .then(enrol)
      .then(signIn);
    return (await signedIn).browser.open(`${ISSUER}/admin${path}`);
  }

  test.for([
    ["$CLIENT_SECRET", machine],
    ["process.env.CLIENT_SECRET", web],
    ["client.PrivateKeyJwt(", { ...machine, jwks }],
    ["--cert client.crt", { ...machine, tls_san_dns: "app.example" }],
    ["client.TlsClientAuth(", { ...web, tls_san_dns: "app.example" }],
    ["buildAuthorizationUrlWithPAR", { ...web, type: "spa", require_par: true }],
    ["/oauth/device", { type: "device" }],
    ["pollDeviceAuthorizationGrant(config, code, {}, { DPoP })", { type: "device", require_dpop: true }],
  ])("shows %s to connect, and speaks of a secret only where there is one", async ([snippet, keys]) => {
    const { id, secret } = await server.api.post("/clients", { id: newName("app"), ...keys });
    const { text } = await open(`/clients/${id}`);
    expect(text).toContain(snippet);
    expect([text.includes("Rotate secret"), text.includes("CLIENT_SECRET")]).toEqual([!!secret, !!secret]);
  });

  test("creates a client with a key, and saving it keeps what the form does not show", async () => {
    const fields = { id: "by-form", type: "machine", jwks_uri: "https://app.example/keys" };
    const page = await (await open("/do/clients-create")).submit(fields, "/clients-create");
    expect(page.url.pathname).toBe("/auth/admin/clients/by-form");
    await server.api.patch("/clients/by-form", { jwks_uri: null, jwks });
    await (await open("/clients/by-form")).submit({ name: "Renamed" }, "/clients-update");
    expect(await server.api.get("/clients/by-form")).toMatchObject({ name: "Renamed", jwks });
  });
});
