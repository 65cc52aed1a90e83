import { UnsecuredJWT } from "jose";
import { hasBody } from "../../../../src/admin/api/paths.ts";
import { inputKeysOf } from "../../../../src/admin/operations/schemas/input-keys.ts";
import { RESOURCES } from "../../../../src/admin/resources/index.ts";
import { routedOperationsOf } from "../../../../src/admin/resources/resource.ts";
import { ROUTES as PROTOCOL } from "../../../../src/protocols/oidc/routes.ts";
import { metadataSchema } from "../../../../src/protocols/registration/metadata.ts";
import { CALLBACK } from "../../../admin/resources/admin-server.ts";
import { createSamples } from "../../../admin/resources/sample-requests.ts";
import { BLOG, CLIENT_SECRET } from "../../../support/blog-config.ts";
import { bearer } from "../../../support/decisions.ts";
import { createApp, signedInBrowser } from "../../../support/oauth.ts";
import { cookiesOf } from "./page-routes.ts";

const words = (text) => text.trim().split(/\s+/);
const CLIENT = words("client_id client_secret client_assertion client_assertion_type");
const AUTHORIZATION = words(`
  client_id redirect_uri response_type response_mode scope state nonce prompt max_age login_hint id_token_hint ui_locales
  acr_values claims code_challenge code_challenge_method resource organization request request_uri dpop_jkt`);
const VERIFIER = "v".repeat(43);

/** The protocol's routes, with what a sound request to each holds. One that is not described here is sent less. */
export function protocolRoutes(server) {
  const web = { client_id: "web", client_secret: CLIENT_SECRET };
  const authorization = { client_id: "web", redirect_uri: CALLBACK, response_type: "code", scope: "openid" };
  const claims = { id_token: { email: null, acr: { values: ["sfa"] } }, userinfo: { name: { essential: true } } };
  const withClaims = { ...authorization, claims: JSON.stringify(claims) };
  const withObject = { ...authorization, request: new UnsecuredJWT({ ...authorization, claims }).encode() };
  const signIn = () => createApp(server).signIn({ email: "root@example.com", scope: "openid offline_access" });
  const inBrowser = (fieldsOf) => async () => {
    const browser = await signedInBrowser(server, "root");
    const fields = await fieldsOf(browser);
    return { fields, headers: cookiesOf(browser) };
  };
  const deviceCode = async () =>
    (await createApp(server, "tv", { secret: null }).post(PROTOCOL.device_authorization, { scope: "openid" })).body;
  const formAt = async (browser, path) => (await browser.open(server.issuer + path)).forms[0].fields;
  const post = (names, fieldsOf, more) => ({
    method: "POST",
    names: [...CLIENT, ...names],
    prepare: async () => ({ fields: await fieldsOf() }),
    ...more,
  });
  const grant = (grant_type, names, fieldsOf) =>
    post(
      ["grant_type", "scope", "resource", "organization", ...names],
      async () => ({ grant_type, ...(await fieldsOf()) }),
      {
        label: grant_type,
      },
    );
  const aboutToken = ["access_token", "refresh_token"].map((label) =>
    post(["token", "token_type_hint"], async () => ({ ...web, token: (await signIn())[label] }), { label }),
  );
  const withBoth = (route) => ["GET", "POST"].map((method) => ({ method, ...route }));

  const described = {
    authorization: [
      ...withBoth({ names: AUTHORIZATION, prepare: inBrowser(() => withClaims) }),
      { method: "GET", label: "request object", names: AUTHORIZATION, prepare: inBrowser(() => withObject) },
      { method: "GET", below: "/:uid" },
    ],
    pushed_authorization_request: [post(AUTHORIZATION, () => ({ ...web, ...withClaims }))],
    token: [
      grant("client_credentials", [], () => ({ ...web, client_id: "indexer", resource: BLOG })),
      grant("refresh_token", ["refresh_token"], async () => ({
        ...web,
        refresh_token: (await signIn()).refresh_token,
      })),
      {
        ...grant("authorization_code", ["code", "code_verifier", "redirect_uri"], async () => {
          const challenge = { code_challenge: await challengeOf(VERIFIER) };
          const page = await (await signedInBrowser(server, "root")).open(createApp(server).authorize(challenge).url);
          return { ...web, code: page.url.searchParams.get("code"), code_verifier: VERIFIER, redirect_uri: CALLBACK };
        }),
        isSpent: ({ status }) => status === 200,
      },
      grant("urn:ietf:params:oauth:grant-type:device_code", ["device_code"], async () => ({
        client_id: "tv",
        device_code: (await deviceCode()).device_code,
      })),
    ],
    userinfo: withBoth({
      names: ["access_token", "scope"],
      prepare: async () => ({ headers: bearer((await signIn()).access_token) }),
    }),
    introspection: aboutToken,
    revocation: aboutToken,
    end_session: [
      ...withBoth({
        names: words("id_token_hint client_id post_logout_redirect_uri state ui_locales logout_hint"),
        prepare: inBrowser(async () => ({ id_token_hint: (await signIn()).id_token })),
      }),
      {
        method: "POST",
        below: "/confirm",
        names: ["xsrf", "logout"],
        prepare: inBrowser((browser) => formAt(browser, PROTOCOL.end_session)),
        isSpent: ({ status }) => status === 303,
      },
      { method: "GET", below: "/success", names: ["client_id", "ui_locales"] },
    ],
    device_authorization: [post(AUTHORIZATION, () => ({ client_id: "tv", scope: "openid" }))],
    code_verification: [
      ...withBoth({
        names: words("user_code xsrf confirm abort ui_locales"),
        prepare: inBrowser(async (browser) => ({
          ...(await formAt(browser, PROTOCOL.code_verification)),
          user_code: (await deviceCode()).user_code,
        })),
      }),
      { method: "GET", below: "/:uid" },
    ],
    registration: [
      {
        method: "POST",
        isJson: true,
        names: [...Object.keys(metadataSchema.shape), "redirect_uris.0"],
        prepare: () => ({ fields: { redirect_uris: [CALLBACK] } }),
      },
    ],
  };
  return Object.entries(PROTOCOL).flatMap(([name, path]) =>
    (described[name] ?? withBoth({})).map(({ below = "", ...route }) => ({ path: path + below, ...route })),
  );
}

async function challengeOf(verifier) {
  return Buffer.from(await crypto.subtle.digest("SHA-256", Buffer.from(verifier))).toString("base64url");
}

export function gatewayRoutes(server) {
  const credentials = {
    token: async () => (await createApp(server, "indexer").clientCredentials()).body.access_token,
    key: async () =>
      (await server.api.post("/api-keys", { owner: "indexer", name: "Key", permissions: ["posts.view"] })).key,
  };
  return Object.entries(credentials).map(([label, issue]) => ({
    method: "GET",
    path: "/gateway/check",
    label,
    names: words("api permission organization path"),
    prepare: async () => ({ fields: { api: "blog", permission: "posts.view" }, headers: bearer(await issue()) }),
  }));
}

/** For each endpoint that the decision API's metadata names. */
export function decisionRoute(server, path) {
  const question = () => ({
    subject: { type: "user", id: "root", properties: {} },
    action: { name: "posts.update", properties: {} },
    resource: { type: "post", id: "1", properties: { owner: "root" } },
    context: { organization: "acme" },
  });
  const fields = {
    ...question(),
    evaluations: [question()],
    options: { explain: true, evaluations_semantic: "execute_all" },
    page: { token: "", next_token: "", limit: 1 },
  };
  const pathsIn = (value) =>
    Object.entries(value instanceof Object ? value : {}).flatMap(([name, inner]) => [
      name,
      ...pathsIn(inner).map((rest) => `${name}.${rest}`),
    ]);
  const prepare = () => ({ fields, headers: bearer(server.token.access_token) });
  return { method: "POST", path, isJson: true, names: pathsIn(fields), prepare };
}

/** In an order in which what a route acts on exists: it is created first, and deleted last. */
export function adminRoutes(server) {
  const operations = routedOperationsOf(RESOURCES).map((operation) => ({
    method: operation.route.method.toUpperCase(),
    isJson: hasBody(operation.route.method),
    path: operation.route.path,
    operationId: operation.route.id,
    keys: inputKeysOf(operation),
  }));
  const samples = createSamples({ operations }, "sample");
  return samples.operations.map((operation) => {
    const { method, isJson, path, keys } = operation;
    let count = 0;
    return {
      method,
      isJson,
      path: `/api/v1${path.replace(/\{(\w+)\}/g, ":$1")}`,
      names: keys.map(({ name }) => name).filter((name) => !path.includes(`{${name}}`)),
      // A name that is taken would be refused before the rest is looked at.
      isSpent: ({ status }) => status === 201 || (status === 200 && path.startsWith("/signing-keys/")),
      async prepare() {
        const { access_token } = (await createApp(server, "operator").clientCredentials()).body;
        const api = server.callerWithToken({ access_token });
        const creates = method === "POST" && !path.includes("{");
        const [, filled, body] = samples.requestFor(operation);
        if (creates && count++ === 0) samples.keep(operation, await api.send(method, filled, body));
        const parts = filled.split("/");
        const parameters = path.split("/").map((part, index) => [part.slice(1, -1), parts[index]]);
        const fields = creates ? createSamples({ operations }, `sample${count}`).requestFor(operation)[2] : body;
        return {
          parameters: Object.fromEntries(parameters),
          fields: { ...fields, ...(fields?.owner && { owner: body.owner }) },
          headers: bearer(access_token),
        };
      },
    };
  });
}
