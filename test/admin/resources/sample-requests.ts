import { PASSWORD } from "../../support/blog-config.ts";
import { CALLBACK } from "./admin-server.ts";
import { PROVIDER_SECRET } from "./openapi-document.ts";

export const sampleProvider = (id) => ({
  id,
  type: "oidc",
  issuer: "http://127.0.0.1:9",
  client_id: "gatehouse",
  client_secret: PROVIDER_SECRET,
});

const bodiesFor = (name) => ({
  createUser: { id: `${name}-user`, email: `${name}@example.com`, password: PASSWORD },
  inviteUser: { email: `${name}-guest@example.com` },
  importUsers: { file: Buffer.from(`email\n${name}-imported@example.com\n`).toString("base64") },
  createGroup: { name: `${name}-group` },
  createRole: { name },
  replaceRolePermissions: { permissions: ["posts.create", "posts.view"] },
  createPermission: { name, api: "spare" },
  createPolicy: { name, effect: "allow", permissions: ["orders.view"], when: "resource.id == 'sample'" },
  createOrganization: { id: name },
  updateOrganization: { name: "Renamed" },
  createApi: { name, audience: `urn:example:${name}` },
  createClient: { id: name, type: "web", redirect_uris: [CALLBACK] },
  createProvider: sampleProvider(name),
  setText: { text: "Sample" },
  sendTestMail: { to: `${name}@example.com` },
  createApiKey: { owner: `${name}-user`, name, permissions: ["posts.view"] },
});

/**
 * A request for each operation. Sent in the order of `operations`, each succeeds: things are created under `name`, used,
 * and then deleted. The API `spare` must exist, and `keep` must be shown each answer.
 */
export function createSamples(document, name) {
  let keyId = "none";
  const deletes = ({ method }) => method === "DELETE";
  const forgets = ({ operationId }) => operationId === "forgetDeletion";
  // A collection's path comes before its items' paths, so this puts each creation before the uses of what it creates.
  const byPath = Object.values(Object.groupBy(document.operations, ({ path }) => path)).flat();
  return {
    operations: [
      ...byPath.filter((one) => !deletes(one)),
      ...byPath.filter((one) => deletes(one) && !forgets(one)).reverse(),
      ...byPath.filter(forgets),
    ],

    requestFor({ operationId, method, path }, parameters = {}) {
      const values = {
        user: `${name}-user`,
        subject: `${name}-user`,
        permission: "posts.view",
        ...(path.startsWith("/branding") && { language: "es", id: "post_on.title" }),
        ...(path.startsWith("/api-keys") && { id: keyId }),
        ...(path.startsWith("/groups") && { name: `${name}-group` }),
        ...parameters,
      };
      const query = operationId === "previewClientTokens" ? `?user=${values.user}` : "";
      return [
        method,
        path.replace(/\{(\w+)\}/g, (_, key) => values[key] ?? name) + query,
        bodiesFor(name)[operationId],
      ];
    },

    keep({ operationId }, { body }) {
      if (operationId === "createApiKey") keyId = body.id;
    },
  };
}
