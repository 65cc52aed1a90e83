// How oidc-provider must behave for the patches in provider/patches/. Each group names the file to read when it fails.
import { readdirSync, readFileSync } from "node:fs";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import Provider, { errors } from "oidc-provider";
import { describe, expect, test } from "vitest";
import { BARE_CLIENT, startBareProvider } from "../../../support/bare-provider.ts";
import { idClaimsOf, outcomeOf, verdictOf } from "../../../support/oauth.ts";

describe("patches/body-size.ts", () => {
  test("a form is read through req.iterator, and an error thrown there refuses the request", async () => {
    const { app, provider } = await startBareProvider();
    let receivedBytes = 0;
    provider.use((ctx, next) => {
      const iterate = ctx.req.iterator.bind(ctx.req);
      ctx.req.iterator = async function* (options) {
        for await (const chunk of iterate(options)) {
          receivedBytes += chunk.length;
          if (receivedBytes > 2000) throw new Error("too large");
          yield chunk;
        }
      };
      return next();
    });
    expect(verdictOf(await app.clientCredentials())).toBe("200");
    expect(receivedBytes).toBeGreaterThan(0);
    expect(verdictOf(await app.clientCredentials({ padding: "a".repeat(2000) }))).toBe("400 invalid_request");
  });
});

describe("patches/request-parameters.ts", () => {
  test("params is assigned with a key for each known parameter, and a verified object's values come after the hook", async () => {
    const { publicKey, privateKey } = await generateKeyPair("ES256");
    const events = [];
    const assertJwtClaimsAndHeader = ({ oidc: { params } }) =>
      void Object.defineProperty(params, "nonce", { get: () => undefined, set: (value) => events.push(value) });
    const { app, provider, browser, server } = await startBareProvider({
      clients: [{ ...BARE_CLIENT, jwks: { keys: [await exportJWK(publicKey)] } }],
      features: { requestObjects: { enabled: true, assertJwtClaimsAndHeader } },
    });
    Object.defineProperty(provider.OIDCContext.prototype, "params", {
      set(value) {
        if (this.route === "authorization") events.push(["max_age" in value, "unknown" in value]);
        Object.defineProperty(this, "params", { value });
      },
    });
    const request = await new SignJWT({ iss: "web", aud: server.issuer, nonce: "inner" })
      .setProtectedHeader({ alg: "ES256" })
      .sign(privateKey);
    for (const jwt of [`${request}AA`, request]) await browser.open(app.authorize({ request: jwt, unknown: "x" }).url);
    expect(events).toEqual([[true, false], [true, false], "inner"]);
  });
});

describe("patches/redirect-uris.ts", () => {
  test("Schema.prototype.redirectUris judges both lists, by application_type", async () => {
    const { Client } = (await startBareProvider()).provider;
    const uris = ["myapp://callback"];
    const mixed = { ...BARE_CLIENT, redirect_uris: uris, post_logout_redirect_uris: uris };
    await expect(Client.validate(mixed)).rejects.toThrow(errors.InvalidClientMetadata);
    const check = Client.Schema.prototype.redirectUris;
    Client.Schema.prototype.redirectUris = function (...args) {
      check.apply(Object.create(this, { application_type: { value: "native" } }), args);
    };
    await Client.validate(mixed);
    await expect(Client.validate({ ...mixed, redirect_uris: ["javascript:alert(1)"] })).rejects.toThrow();
  });
});

describe("patches/hint-algorithms.ts", () => {
  test("IdToken.validate takes the one algorithm that the client's idTokenSignedResponseAlg names", async () => {
    const { app, provider } = await startBareProvider();
    const [{ id_token }, client] = [await app.signIn(), await provider.Client.find("web")];
    const validateAs = (value) =>
      provider.IdToken.validate(id_token, Object.create(client, { idTokenSignedResponseAlg: { value } }));
    await validateAs("RS256");
    await expect(validateAs("PS256")).rejects.toThrow();
  });
});

describe("patches/custom-claims.ts", () => {
  test("the ID token and userinfo are what Claims.result makes of the account's claims", async () => {
    const { app, provider } = await startBareProvider();
    const { result } = provider.Claims.prototype;
    provider.Claims.prototype.result = async function () {
      return { added: this.available.sub, ...(await result.call(this)) };
    };
    const tokens = await app.signIn();
    const { sub, added } = idClaimsOf(tokens);
    expect([added, (await app.userinfo(tokens.access_token)).body.added]).toEqual([sub, sub]);
  });
});

describe("patches/client-cache.ts", () => {
  test("each request asks Client.find, and a client that it returned once serves later requests", async () => {
    const { app, provider, rows, calls } = await startBareProvider({ clients: [] });
    rows.set("Client web", BARE_CLIENT);
    const client = await provider.Client.find("web");
    const asked = [];
    provider.Client.find = async (id) => asked.push(id) && client;
    expect(await app.signIn()).toHaveProperty("access_token");
    asked.length = 0;
    expect([await app.clientCredentials(), await app.clientCredentials()].map(verdictOf)).toEqual(["200", "200"]);
    expect(asked).toEqual(["web", "web"]);
    expect(calls.filter((call) => call === "Client.find")).toHaveLength(1);
  });
});

describe("patches/client-secrets.ts and middleware/basic-secret.ts", () => {
  test("a Basic secret is form-decoded, then given to compareClientSecret in the request's context", async () => {
    const { app, provider } = await startBareProvider();
    const seen = [];
    provider.Client.prototype.compareClientSecret = (sent) => seen.push([sent, Provider.ctx.path]) > 0;
    const fields = { grant_type: "client_credentials", client_secret: undefined };
    expect(verdictOf(await app.post("/oauth/token", fields, { authorization: `Basic ${btoa("web:a+b%2B")}` }))).toBe(
      "200",
    );
    expect(verdictOf(await app.clientCredentials({ client_secret: "a+b" }))).toBe("200");
    expect(seen).toEqual([
      ["a b+", "/oauth/token"],
      ["a+b", "/oauth/token"],
    ]);
  });
});

describe("patches/finished-requests.ts", () => {
  test("each context has a getter of its own, whose fields can be emptied once the answer has left", async () => {
    const { app, provider } = await startBareProvider();
    const closed = Promise.withResolvers();
    provider.use(async (ctx, next) => {
      await next();
      ctx.res.once("close", () => closed.resolve(ctx));
    });
    expect(verdictOf(await app.clientCredentials())).toBe("200");
    const ctx = await closed.promise;
    expect(Object.getOwnPropertyDescriptor(ctx, "oidc").get).toBeTypeOf("function");
    const isWritable = (object) => (name) => Object.getOwnPropertyDescriptor(object, name)?.writable;
    expect(["entities", "params", "resourceServers"].map(isWritable(ctx.oidc))).toEqual([true, true, true]);
    expect(["req", "res", "request", "response"].map(isWritable(ctx))).toEqual([true, true, true, true]);
  });
});

describe("patches/grant-payload.ts", () => {
  test("a grant is saved and found with just the names in its own provider's Grant.IN_PAYLOAD", async () => {
    const [{ provider: extended }, { provider: plain }] = [await startBareProvider(), await startBareProvider()];
    Object.defineProperty(extended.Grant, "IN_PAYLOAD", { value: [...extended.Grant.IN_PAYLOAD, "organization"] });
    const saveAndFind = async ({ Grant }) => {
      const grant = new Grant({ accountId: "author", clientId: "web" });
      const { accountId, organization, other } = await Grant.find(
        await Object.assign(grant, { organization: "acme", other: "lost" }).save(),
      );
      return [accountId, organization, other];
    };
    expect(await saveAndFind(extended)).toEqual(["author", "acme", undefined]);
    expect(await saveAndFind(plain)).toEqual(["author", undefined, undefined]);
  });
});

describe("patches/mount-path.ts", () => {
  test("URLs are made from the request's address and the context's mountPath", async () => {
    const { provider, browser } = await startBareProvider();
    provider.context.mountPath = "/auth";
    Object.defineProperty(provider.request, "href", { value: "https://id.example/auth/any" });
    const { html } = await browser.open("/.well-known/openid-configuration");
    expect(JSON.parse(html).token_endpoint).toBe("https://id.example/auth/oauth/token");
  });
});

describe("patches/parsed-body.ts", () => {
  test("a parsed form is assigned to the context's body, where a setter can change or refuse it", async () => {
    const { app, provider } = await startBareProvider();
    Object.defineProperty(provider.OIDCContext.prototype, "body", {
      set(body) {
        if (body.refuse) throw new errors.InvalidRequest("refused");
        Object.defineProperty(this, "body", { value: { ...body, grant_type: "client_credentials" } });
      },
    });
    expect(verdictOf(await app.post("/oauth/token", {}))).toBe("200");
    expect(verdictOf(await app.post("/oauth/token", { refuse: "yes" }))).toBe("400 invalid_request");
  });
});

describe("patches/replay-detection.ts", () => {
  test("keys come through the configured fetch, and ReplayDetection.unique judges assertions and proofs", async () => {
    const { publicKey, privateKey } = await generateKeyPair("ES256");
    const jwk = await exportJWK(publicKey);
    const keys = { token_endpoint_auth_method: "private_key_jwt", jwks_uri: "http://127.0.0.1:9/keys" };
    const { provider, server, app } = await startBareProvider({
      clients: [{ ...BARE_CLIENT, ...keys }],
      fetch: async () => Response.json({ keys: [jwk] }),
    });
    const asked = [];
    provider.ReplayDetection.unique = async (clientId, jti, exp) =>
      asked.push([clientId, jti, exp > Date.now() / 1000]) < 2;
    const sign = (claims, header) =>
      new SignJWT(claims)
        .setProtectedHeader({ alg: "ES256", ...header })
        .setIssuedAt()
        .setExpirationTime("1m")
        .sign(privateKey);
    const fields = {
      grant_type: "client_credentials",
      client_secret: undefined,
      client_assertion_type: "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
      client_assertion: await sign({ iss: "web", sub: "web", aud: server.issuer, jti: "assertion" }),
    };
    const dpop = await sign(
      { htm: "POST", htu: `${server.issuer}/oauth/token`, jti: "proof" },
      { typ: "dpop+jwt", jwk },
    );
    expect(verdictOf(await app.post("/oauth/token", fields, { dpop }))).toBe("400 invalid_grant");
    expect(asked).toEqual([
      ["web", "assertion", true],
      ["web", "proof", true],
    ]);
  });
});

describe("patches/response-modes.ts", () => {
  test("the constructor registers form_post through the public method, and the first of a name stays", async () => {
    const answering = (body) => (ctx) => Object.assign(ctx, { body });
    class Class extends Provider {
      registerResponseMode(name) {
        super.registerResponseMode(name, answering("first"));
      }
    }
    const { app, browser, provider } = await startBareProvider({ Class });
    Provider.prototype.registerResponseMode.call(provider, "form_post", answering("second"));
    expect((await browser.open(app.authorize({ response_mode: "form_post" }).url)).html).toBe("first");
  });

  test("an error is sent through the response mode too, on the route named authorization", async () => {
    class Class extends Provider {
      registerResponseMode(name) {
        super.registerResponseMode(name, (ctx, _uri, { error }) =>
          Object.assign(ctx, { status: 400, body: `${ctx.oidc.route} ${error}` }),
        );
      }
    }
    const { app, browser } = await startBareProvider({ Class });
    expect((await browser.open(app.authorize({ prompt: "none" }).url)).html).toBe("authorization login_required");
  });
});

describe("patches/response-types.ts", () => {
  test("a client's responseTypeAllowed is asked, and an error thrown there reaches the client", async () => {
    const { app, browser, provider } = await startBareProvider({ responseTypes: ["code", "none"] });
    const askForNone = async () => outcomeOf(await browser.open(app.authorize({ response_type: "none" }).url));
    expect(await askForNone()).toBe("invalid_request");
    provider.Client.prototype.responseTypeAllowed = () => {
      throw new errors.UnsupportedResponseType();
    };
    expect(await askForNone()).toBe("unsupported_response_type");
  });
});

describe("patches/sid-claim.ts", () => {
  test("an ID token has a sid only where the client's includeSid says so", async () => {
    const { app, provider } = await startBareProvider();
    expect(idClaimsOf(await app.signIn())).not.toHaveProperty("sid");
    provider.Client.prototype.includeSid = () => true;
    expect(idClaimsOf(await app.signIn())).toHaveProperty("sid");
  });
});

describe("patches/index.ts", () => {
  test("each provider has classes of its own, so a patch is never applied twice", async () => {
    const [{ provider: one }, { provider: other }] = [await startBareProvider(), await startBareProvider()];
    for (const name of ["Client", "Grant", "OIDCContext", "ReplayDetection"]) expect(one[name]).not.toBe(other[name]);
  });

  test("every patch has a group of tests in this file", () => {
    const source = readFileSync(import.meta.filename, "utf8");
    const files = readdirSync(new URL("../../../../src/protocols/oidc/provider/patches", import.meta.url));
    expect(files.filter((file) => !source.includes(`describe("patches/${file}`))).toEqual([]);
  });
});
