import { hash, X509Certificate } from "node:crypto";
import { once } from "node:events";
import { copyFile } from "node:fs/promises";
import * as http from "node:http";
import * as https from "node:https";
import { text } from "node:stream/consumers";
import { afterAll, describe, expect, test } from "vitest";
import { hasSubject } from "../../../../src/platform/crypto/certificates.ts";
import { readTlsSettings } from "../../../../src/platform/settings/tls-settings.ts";
import { PATIENTLY } from "../../../accounts/user-flows.ts";
import { configWith } from "../../../credentials/throttling/guessing.ts";
import { CLIENT_SECRET } from "../../../support/blog-config.ts";
import { createBrowser } from "../../../support/browser.ts";
import { createAuthority } from "../../../support/certificates.ts";
import { shareServer } from "../../../support/file-server.ts";
import { claimsOf, createApp, credentialsOf, verdictOf } from "../../../support/oauth.ts";
import { CALLBACK } from "./standard-client.ts";

// Of the same name, so that only the signature tells them apart.
const [authority, stranger] = [createAuthority(), createAuthority()];
afterAll(() => [authority, stranger].forEach((one) => void one.remove()));

const BILLING = { subject: "/O=Example/CN=billing", names: ["DNS:billing.internal", "URI:spiffe://example/billing"] };
const billing = authority.issue(BILLING);
const reissued = authority.issue(BILLING);
const pinned = stranger.issue(BILLING);
const WRONG = {
  "none at all": undefined,
  "one from another authority": stranger.issue(BILLING),
  "one that has expired": authority.issue({ ...BILLING, expired: true }),
  "one for a server": authority.issue({ ...BILLING, usage: "serverAuth" }),
  "one with names that are nearly right": authority.issue({
    subject: "/O=Example/OU=Tests/CN=billing",
    names: ["DNS:*.internal", "DNS:my.billing.internal", "URI:spiffe://example/billing/test"],
  }),
};

const config = configWith(["author"]);
const machine = { type: "machine", apis: ["gatehouse"], roles: ["gatehouse-admin"] };
const CERTIFIED = {
  subject: { ...machine, tls_subject_dn: "CN=billing,O=Example" },
  dns: { ...machine, tls_san_dns: "billing.internal" },
  uri: { ...machine, tls_san_uri: "spiffe://example/billing" },
  pinned: { ...machine, tls_certificate: pinned.cert },
};
Object.assign(config.clients, CERTIFIED, {
  unbound: { ...CERTIFIED.subject, certificate_bound_tokens: false },
  secretive: { ...machine, secret: CLIENT_SECRET, certificate_bound_tokens: true },
  portal: { ...config.clients.web, secret: undefined, tls_san_dns: "billing.internal" },
  kiosk: { ...config.clients.spa, certificate_bound_tokens: true },
});

async function send(transport, { form, token, headers, ...options }) {
  const request = transport.request({
    host: "127.0.0.1",
    method: form ? "POST" : "GET",
    headers: {
      ...(form && { "content-type": "application/x-www-form-urlencoded" }),
      ...(token && { authorization: `Bearer ${token}` }),
      ...headers,
    },
    ...options,
  });
  const [response] = await once(request.end(form && String(new URLSearchParams(form))), "response");
  return { status: response.statusCode, body: JSON.parse(await text(response)) };
}

const tokenRequest = (id, more) => ({
  path: "/oauth/token",
  form: { grant_type: "client_credentials", client_id: id, ...more },
});
const DISCOVERY = { path: "/.well-known/openid-configuration" };

/** What holds however the certificate reaches the server. */
function testCertificates(call) {
  test.for(Object.keys(CERTIFIED))("the client %s gets a token that works with its certificate alone", async (id) => {
    const own = id === "pinned" ? pinned : billing;
    const { body } = await call(own, tokenRequest(id));
    const bound = { cnf: { "x5t#S256": own.thumbprint } };
    expect(claimsOf(body)).toMatchObject(bound);
    const introspection = { path: "/oauth/introspect", form: { client_id: id, token: body.access_token } };
    expect((await call(own, introspection)).body).toMatchObject({ active: true, ...bound });
    const statuses = [];
    for (const shown of [own, reissued, undefined, own])
      statuses.push((await call(shown, { path: "/api/v1/roles", token: body.access_token })).status);
    expect(statuses).toEqual([200, 401, 401, 200]);
  });

  test.for(Object.keys(WRONG))("no client is let in with %s", async (name) => {
    for (const id of Object.keys(CERTIFIED))
      expect(verdictOf(await call(WRONG[name], tokenRequest(id))), id).toBe("401 invalid_client");
  });

  test("binding can be turned off, or on for a client with a secret, and others need no certificate", async () => {
    expect(claimsOf((await call(billing, tokenRequest("unbound"))).body)).not.toHaveProperty("cnf");
    const secret = { client_secret: CLIENT_SECRET };
    expect(claimsOf((await call(pinned, tokenRequest("secretive", secret))).body).cnf).toEqual({
      "x5t#S256": pinned.thumbprint,
    });
    expect(verdictOf(await call(undefined, tokenRequest("secretive", secret)))).toBe("400 invalid_grant");
    expect(verdictOf(await call(undefined, tokenRequest("indexer", secret)))).toBe("200");
    expect((await call(undefined, DISCOVERY)).body).toMatchObject({
      tls_client_certificate_bound_access_tokens: true,
      token_endpoint_auth_methods_supported: expect.arrayContaining(["tls_client_auth"]),
    });
  });
}

describe("with the server's own listener", () => {
  const identity = authority.issueForLoopback();
  const server = shareServer({
    config,
    env: {
      GATEHOUSE_TLS_CERT_FILE: identity.certFile,
      GATEHOUSE_TLS_KEY_FILE: identity.keyFile,
      GATEHOUSE_TLS_CLIENT_CA_FILE: authority.certFile,
    },
  });
  const call = ({ cert, key } = {}, request = {}) =>
    send(https, { port: server.port, ca: authority.cert, cert, key, ...request });

  testCertificates(call);

  test("a header stands in for no certificate", async () => {
    const headers = { "x-client-cert": encodeURIComponent(billing.cert) };
    expect(verdictOf(await call(undefined, { ...tokenRequest("subject"), headers }))).toBe("401 invalid_client");
  });

  test("a client may send the intermediate authority that issued its certificate", async () => {
    const intermediate = authority.intermediate("Team");
    const { cert, key } = intermediate.issue(BILLING);
    expect(verdictOf(await call({ cert: cert + intermediate.cert, key }, tokenRequest("subject")))).toBe("200");
  });

  test("a renewed certificate is served with no restart, once its key is there too", async () => {
    const renewed = stranger.issueForLoopback();
    await copyFile(renewed.certFile, identity.certFile);
    await expect.poll(() => server.output.stdout + server.output.stderr, PATIENTLY).toContain("certificate failed");
    expect((await call(undefined, { ...DISCOVERY, agent: false })).body.issuer).toBe(
      `https://localhost:${server.port}`,
    );
    await copyFile(renewed.keyFile, identity.keyFile);
    const trustingRenewed = { ...tokenRequest("subject"), ca: stranger.cert, agent: false };
    await expect.poll(async () => verdictOf(await call(billing, trustingRenewed)), PATIENTLY).toBe("200");
  });
});

describe("behind a proxy", () => {
  const env = {
    GATEHOUSE_TRUSTED_PROXIES: "127.0.0.1",
    GATEHOUSE_CLIENT_CERT_HEADER: "X-Client-Cert",
    GATEHOUSE_TLS_CLIENT_CA: authority.cert,
  };
  const server = shareServer({ config, env });
  const forward = (value, request, { port } = server) =>
    send(http, { port, ...request, headers: value && { "x-client-cert": value } });
  const call = (certificate, request, at) => forward(certificate && encodeURIComponent(certificate.cert), request, at);

  testCertificates(call);

  test("the header may hold base64 or the form of RFC 9440, but only one certificate", async () => {
    const der = new X509Certificate(billing.cert).raw.toString("base64");
    const statuses = [];
    for (const value of [der, `:${der}:`, encodeURIComponent(der), [der, der], `${der},${der}`, "%", "(null)"])
      statuses.push((await forward(value, tokenRequest("subject"))).status);
    expect(statuses).toEqual([200, 200, 200, 401, 401, 401, 401]);
  });

  test.for([
    ["portal", "200"],
    ["kiosk", "400 invalid_grant"],
  ])("a user's token for %s is bound, and a refresh with a new certificate gets %s", async ([id, afterReissue]) => {
    const verifier = "v".repeat(43);
    const { url } = createApp(server, id).authorize({
      scope: "openid offline_access",
      code_challenge: hash("sha256", verifier, "base64url"),
    });
    const page = await (await createBrowser(server).open(url)).submit(credentialsOf("author"));
    const grant = { code: page.url.searchParams.get("code"), code_verifier: verifier, redirect_uri: CALLBACK };
    const { body } = await call(billing, tokenRequest(id, { grant_type: "authorization_code", ...grant }));
    const userinfo = async (shown) => (await call(shown, { path: "/oauth/userinfo", token: body.access_token })).status;
    expect([await userinfo(billing), await userinfo(reissued), await userinfo()]).toEqual([200, 401, 401]);

    const refresh = (shown, { refresh_token }) =>
      call(shown, tokenRequest(id, { grant_type: "refresh_token", refresh_token }));
    const renewed = (await refresh(billing, body)).body;
    expect(claimsOf(renewed).cnf).toEqual({ "x5t#S256": billing.thumbprint });
    expect(verdictOf(await refresh(reissued, renewed))).toBe(afterReissue);
  });

  test("the header is ignored from anyone but a trusted proxy", async () => {
    const { access_token: token } = (await call(billing, tokenRequest("subject"))).body;
    const wary = await server.serve({ GATEHOUSE_TRUSTED_PROXIES: "127.0.0.2", GATEHOUSE_ISSUER: server.issuer });
    expect(verdictOf(await call(billing, tokenRequest("subject"), wary))).toBe("401 invalid_client");
    expect(verdictOf(await call(pinned, tokenRequest("pinned"), wary))).toBe("401 invalid_client");
    expect((await call(billing, { path: "/api/v1/roles", token }, wary)).status).toBe(401);
  });

  test("a server that sees no certificates says so at its start, and offers no mutual TLS", async () => {
    const blind = await server.serve({ GATEHOUSE_CLIENT_CERT_HEADER: undefined, GATEHOUSE_TLS_CLIENT_CA: undefined });
    await expect.poll(() => blind.output.stdout + blind.output.stderr).toContain("The client pinned uses mutual TLS");
    expect(verdictOf(await call(billing, tokenRequest("subject"), blind))).toBe("401 invalid_client");
    expect(JSON.stringify((await call(undefined, DISCOVERY, blind)).body)).not.toContain("tls_client");
  });
});

test.for([
  ["go together", { GATEHOUSE_TLS_CERT: billing.cert }],
  ["must be the key of", { GATEHOUSE_TLS_CERT: billing.cert, GATEHOUSE_TLS_KEY: reissued.key }],
  ["use GATEHOUSE_TLS_CERT_FILE", { GATEHOUSE_TLS_CERT: "server.crt", GATEHOUSE_TLS_KEY: "server.key" }],
  ["use GATEHOUSE_TLS_CLIENT_CA_FILE", { GATEHOUSE_TLS_CLIENT_CA: "ca.crt" }],
  ["has no effect alone", { GATEHOUSE_TLS_CLIENT_CA: authority.cert }],
  ["GATEHOUSE_TRUSTED_PROXIES", { GATEHOUSE_CLIENT_CERT_HEADER: "X-Client-Cert" }],
  ["a header's name", { GATEHOUSE_CLIENT_CERT_HEADER: "X-Client-Cert: yes" }],
])("a wrong setting is refused with the words: %s", ([words, variables]) => {
  expect(() => readTlsSettings(variables)).toThrow(words);
});

test.for([
  ["/O=Example/CN=billing", "O = Example, cn = billing", true],
  ["/O=Example, Inc./CN=billing", "CN=billing,O=Example\\, Inc.", true],
  ["/O=Compañía/CN=billing", "CN=billing,O=Compañía", true],
  ["/O=Example/CN=billing", "CN=billing", false],
  ["/O=Example/CN=Billing", "CN=billing,O=Example", false],
  ["/CN=billing,O=Example", "CN=billing,O=Example", false],
])("whether the subject %s is %s: %s", ([subject, name, matches]) => {
  expect(hasSubject(new X509Certificate(authority.issue({ subject }).cert), name)).toBe(matches);
});
