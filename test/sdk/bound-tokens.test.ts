import { createHash, randomUUID, X509Certificate } from "node:crypto";
import { once } from "node:events";
import { createServer, get } from "node:https";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { createMemoryStore, createTokenSource } from "#sdk/index";
import { BLOG, CLIENT_SECRET } from "../support/blog-config.ts";
import { createAuthority } from "../support/certificates.ts";
import { createApp } from "../support/oauth.ts";
import { FRAMEWORKS, proxyTo } from "./frameworks.ts";
import { bearer, ISSUER, knock, sdkConfig, serve, shareRig } from "./rig.ts";

async function makeKey(alg = "ES256") {
  const { privateKey, publicKey } = await generateKeyPair(alg, { extractable: true });
  return { alg, privateKey, jwk: await exportJWK(publicKey), privateJwk: { ...(await exportJWK(privateKey)), alg } };
}

const [holder, stranger] = [await makeKey(), await makeKey()];
const authority = createAuthority();
const [billing, other] = ["billing", "other"].map((name) => authority.issue({ subject: `/CN=${name}` }));
afterAll(() => authority.remove());

const config = sdkConfig();
const machine = { type: "machine", apis: ["blog"], roles: ["viewer"] };
Object.assign(config.clients, {
  prover: { ...machine, secret: CLIENT_SECRET, require_dpop: true },
  billing: { ...machine, tls_subject_dn: "CN=billing" },
  signer: { ...machine, jwks: { keys: [holder.jwk] } },
});
const { server, connection, createApi, tokenOf } = shareRig(config, {
  GATEHOUSE_TLS_CLIENT_CA: authority.cert,
  GATEHOUSE_CLIENT_CERT_HEADER: "X-Client-Cert",
  GATEHOUSE_TRUSTED_PROXIES: "127.0.0.1",
});
const guardedApp = (name, api) =>
  FRAMEWORKS[name](api, (gate, reply) => [gate.guard({}), gate.guard("posts.view"), reply(() => ({}))]);

describe("a token that is bound to a DPoP key", () => {
  let token;
  const now = () => Math.floor(Date.now() / 1000);
  const prove = (claims, { alg, jwk, privateKey } = holder, header = {}) =>
    new SignJWT({ jti: randomUUID(), iat: now(), ...claims })
      .setProtectedHeader({ typ: "dpop+jwt", alg, jwk, ...header })
      .sign(privateKey);
  const headersWith = async (claims, ...rest) => ({
    authorization: `DPoP ${token}`,
    dpop: await prove(
      { htm: "GET", htu: `${BLOG}/posts`, ath: createHash("sha256").update(token).digest("base64url"), ...claims },
      ...rest,
    ),
  });
  beforeAll(async () => {
    const dpop = await prove({ htm: "POST", htu: `${ISSUER}/oauth/token` });
    token = (await createApp(server, "prover").post("/oauth/token", { grant_type: "client_credentials" }, { dpop }))
      .body.access_token;
  });

  test("works with its proof, once, also across processes that share a store", async () => {
    const store = createMemoryStore();
    const headers = await headersWith({ htu: "https://API.blog.example:443/%70osts" });
    const answers = await Promise.all(
      [1, 2, 3].map(() => knock(createApi({ store }), "posts.view", headers, { url: `${BLOG}/posts?page=2` })),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 401, 401]);
  });

  test("is refused as a bearer token, as an API key, and with another key's proof", async () => {
    const { dpop } = await headersWith();
    for (const headers of [bearer(token), { ...bearer(token), dpop }, await headersWith({}, stranger)]) {
      expect(await knock(createApi(), {}, headers)).toMatchObject({
        status: 401,
        challenge: expect.stringMatching(/^DPoP error="invalid_token", algs="/),
      });
    }
    expect((await knock(createApi(), {}, { "x-api-key": token })).status).toBe(401);
  });

  test("is refused with a proof that is wrong in any one way", async () => {
    const good = await headersWith();
    const faults = {
      missing: { authorization: good.authorization },
      doubled: { ...good, dpop: `${good.dpop}, ${good.dpop}` },
      method: await headersWith({ htm: "POST" }),
      path: await headersWith({ htu: `${BLOG}/drafts` }),
      host: await headersWith({ htu: "https://other.example/posts" }),
      old: await headersWith({ iat: now() - 600 }),
      future: await headersWith({ iat: now() + 600 }),
      undated: await headersWith({ iat: undefined }),
      hash: await headersWith({ ath: undefined }),
      id: await headersWith({ jti: undefined }),
      type: await headersWith({}, holder, { typ: "JWT" }),
      signature: await headersWith({}, { ...stranger, jwk: holder.jwk }),
      symmetric: await headersWith({}, { ...holder, alg: "HS256", privateKey: new Uint8Array(32) }),
      private: await headersWith({}, { ...holder, jwk: holder.privateJwk }),
    };
    const api = createApi();
    for (const [fault, headers] of Object.entries(faults)) {
      expect((await knock(api, {}, headers)).challenge, fault).toMatch(/^DPoP error="invalid_dpop_proof"/);
    }
    expect((await knock(api, {}, await headersWith())).status).toBe(200);
  });

  test("is checked against publicUrl behind a proxy that strips a prefix", async () => {
    const ask = async (htu) =>
      (
        await knock(createApi({ publicUrl: `${BLOG}/v1` }), {}, await headersWith({ htu }), {
          url: "http://inner:8080/posts",
        })
      ).status;
    expect([await ask(`${BLOG}/v1/posts`), await ask("http://inner:8080/posts")]).toEqual([200, 401]);
  });

  test.for(Object.keys(FRAMEWORKS))("passes two guards on %s, behind a proxy that it trusts", async (name) => {
    const app = proxyTo(await serve(guardedApp(name, createApi())));
    expect((await app(new Request(`${BLOG}/posts`, { headers: await headersWith() }))).status).toBe(200);
  });

  test("gets a 503 where its proof cannot be remembered", async () => {
    expect(
      (await knock(createApi({ store: createMemoryStore({ maxEntries: 0 }) }), {}, await headersWith())).status,
    ).toBe(503);
  });

  test("is the only kind that requireDpop takes", async () => {
    const api = createApi({ requireDpop: true });
    expect((await knock(api, {}, await headersWith())).status).toBe(200);
    expect((await knock(api, {}, bearer(await tokenOf("viewer")))).status).toBe(401);
    expect((await knock(api, {}, {})).challenge).toMatch(/^DPoP algs="/);
  });
});

describe("a token that is bound to a certificate", () => {
  let token;
  beforeAll(async () => {
    const headers = { "x-client-cert": encodeURIComponent(billing.cert) };
    token = await createTokenSource({
      ...connection,
      client: { id: "billing" },
      fetch: (url, init) => fetch(url, { ...init, headers }),
    }).getToken();
  });

  test("works with that certificate from the app's function, in any proxy's form", async () => {
    const api = createApi({ clientCertificate: (request) => request.headers.get("x-client-cert") });
    const ask = async (shown, gate = api) =>
      (await knock(gate, "posts.view", { ...bearer(token), "x-client-cert": shown })).status;
    const base64 = new X509Certificate(billing.cert).raw.toString("base64");
    for (const shown of [encodeURIComponent(billing.cert), base64, `:${base64}:`]) expect(await ask(shown)).toBe(200);
    for (const shown of ["", "%", "nonsense", encodeURIComponent(other.cert)]) expect(await ask(shown)).toBe(401);
    expect(await ask(base64, createApi())).toBe(401);
  });

  test.for(Object.keys(FRAMEWORKS))("works on %s with that certificate from the TLS socket", async (name) => {
    const { cert, key } = authority.issueForLoopback();
    const api = createServer(
      { cert, key, ca: authority.cert, requestCert: true, rejectUnauthorized: false },
      guardedApp(name, createApi()),
    );
    onTestFinished(() => api.close().closeAllConnections());
    await once(api.listen(0, "127.0.0.1"), "listening");
    const ask = async (shown) => {
      const options = { ca: authority.cert, cert: shown?.cert, key: shown?.key, headers: bearer(token) };
      const [response] = await once(get(`https://127.0.0.1:${api.address().port}/posts`, options), "response");
      await once(response.resume(), "end");
      return response.statusCode;
    };
    expect([await ask(billing), await ask(billing), await ask(other), await ask()]).toEqual([200, 200, 401, 401]);
  });
});

test("a client authenticates with its private key", async () => {
  const tokenWith = ({ privateJwk }) =>
    createTokenSource({ ...connection, client: { id: "signer", privateKey: privateJwk } }).getToken();
  expect((await knock(createApi(), "posts.view", bearer(await tokenWith(holder)))).body.id).toBe("signer");
  await expect(tokenWith(stranger)).rejects.toMatchObject({ code: "misconfigured" });
});
