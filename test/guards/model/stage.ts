import { settingsSchema } from "../../../src/platform/settings/settings.ts";
import { ISSUER } from "../../accounts/account-server.ts";
import { startUpstreamProvider, UPSTREAM_SECRET } from "../../credentials/federation/upstream-provider.ts";
import { blogConfig, CLIENT_SECRET } from "../../support/blog-config.ts";
import { createMailbox } from "../../support/mailbox.ts";
import { createApp } from "../../support/oauth.ts";
import { startGatehouse } from "../../support/server.ts";

const PLENTY = 1_000_000_000;

/** Named for whether the server takes their word for an address. */
export const PROVIDERS = ["untrusted", "trusted"];
/** The one role that requires a second factor, and the permission that only it gives. */
export const GUARDED = { role: "treasurer", permission: "posts.delete" };

function modelConfig(issuer) {
  const { apis, roles, clients } = blogConfig();
  const provider = { type: "oidc", issuer, client_id: "gatehouse", client_secret: UPSTREAM_SECRET };
  // Read from the source, since each version has other limits and refuses those that it does not know.
  const limits = Object.entries(settingsSchema.shape.limits.unwrap().shape).filter(
    ([, schema]) => schema.safeParse(PLENTY).success,
  );
  return {
    apis,
    roles: {
      viewer: roles.viewer,
      [GUARDED.role]: { permissions: [GUARDED.permission], require_second_factor: true },
      staff: { permissions: ["gatehouse.audit.read", "gatehouse.users.update"] },
    },
    clients: {
      web: { ...clients.web, apis: ["gatehouse"] },
      operator: { type: "machine", secret: CLIENT_SECRET, apis: ["gatehouse"], roles: ["gatehouse-admin"] },
    },
    providers: {
      untrusted: provider,
      trusted: {
        ...provider,
        trust_email: true,
        scopes: ["openid", "email", "groups"],
        roles: { claim: "groups", map: { staff: ["staff"] } },
      },
    },
    // So that no run holds the last administrator, which would make it depend on the others.
    users: [{ id: "root", email: "root@example.com", email_verified: true, roles: ["gatehouse-admin"] }],
    settings: {
      registration: "open",
      lifetimes: { access_token: "1h", authorization_code: "10m" },
      passwords: { argon2: { memory_mib: 7, passes: 1 } },
      limits: Object.fromEntries(limits.map(([name]) => [name, PLENTY])),
      admin: { require_second_factor: false, requests_per_minute: PLENTY },
      gateway: { requests_per_minute: PLENTY },
      api_keys: { requests_per_hour: PLENTY },
    },
  };
}

/** The server and the provider that all runs share. */
export async function startStage() {
  const upstream = await startUpstreamProvider(PROVIDERS.map((name) => `${ISSUER}/federation/${name}/callback`));
  const server = await startGatehouse({ config: modelConfig(upstream.issuer), env: { GATEHOUSE_ISSUER: ISSUER } });
  const operatorApp = createApp(server, "operator");
  let lastVisit = Promise.resolve();

  async function send(bearer, method, path, body) {
    const response = await fetch(server.origin + new URL(ISSUER).pathname + path, {
      method,
      headers: { authorization: `Bearer ${bearer}`, ...(body && { "content-type": "application/json" }) },
      body: JSON.stringify(body),
    });
    const { status, headers, ok } = response;
    const text = await response.text();
    if (status >= 500) throw new Error(`${method} ${path} answered ${status}: ${text}`);
    return { status, headers, ok, body: text ? JSON.parse(text) : undefined };
  }

  const stage = {
    server,
    operatorApp,
    app: createApp(server),
    mailbox: createMailbox(server),
    admin: (bearer, method, path, body) => send(bearer, method, `/api/v1${path}`, body),
    gateway: (bearer, api) => send(bearer, "GET", `/gateway/check?api=${api}`),

    /** A request that must succeed, by the client that holds every permission. */
    async operate(method, path, body) {
      const answer = await stage.admin(stage.operatorToken, method, path, body);
      if (!answer.ok) throw new Error(`${method} ${path} answered ${answer.status}: ${answer.body?.detail}`);
      return answer.body;
    },

    async renewOperatorToken() {
      stage.operatorToken = (await operatorApp.clientCredentials()).body.access_token;
    },

    /** The provider has one visitor at a time, and runs are played side by side. */
    visitProvider(url, person) {
      const visit = lastVisit.then(() => upstream.visit(url, { person }));
      lastVisit = visit.catch(() => {});
      return visit;
    },

    async close() {
      upstream.close();
      await server.close();
    },
  };
  await stage.renewOperatorToken();
  stage.permissions = (await stage.operate("GET", "/apis/gatehouse")).permissions;
  // The model is also run against versions that have none.
  stage.hasGroups = stage.permissions.includes("gatehouse.groups.read");
  return stage;
}
