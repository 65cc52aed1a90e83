import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { adminTermsOfSubject, lasting, type Terms } from "../../../access/administrators/admin-permissions.ts";
import { SERVER_PERMISSIONS } from "../../../access/administrators/built-in.ts";
import { findUnknownAppNames, readsPrivateFacts } from "../../../access/apps/app-problems.ts";
import { isListedMember } from "../../../access/assignments/organizations.ts";
import { findUnknown } from "../../../access/model/known-names.ts";
import { BUILT_IN_API } from "../../../access/model/permission-names.ts";
import { endClientAccess, watchCredentials } from "../../../accounts/revocation/end-client-access.ts";
import { AUTH_METHODS, authMethodOf, hasSecret } from "../../../apps/clients/client-credentials.ts";
import { clientKeysSchema, toClientDefinition, toClientKeys } from "../../../apps/clients/client-schema.ts";
import { addClientSecret, setClientSecrets } from "../../../apps/clients/client-secrets.ts";
import { type Client, type ClientDefinition, deleteClient, saveClient } from "../../../apps/clients/clients.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import { isIdTaken } from "../../../directory/users/users.ts";
import { durationSetting } from "../../../platform/validation/duration.ts";
import { identifierSchema } from "../../../platform/validation/plain-text.ts";
import { findUnknownScope } from "../../../protocols/oidc/authorization/allowed-scopes.ts";
import { findClientProblems } from "../../../protocols/oidc/clients/client-rules.ts";
import {
  requireAlso,
  requireGainsWithin,
  requireMayGive,
  requireRecentProof,
  requireWithin,
} from "../../operations/guards/escalation.ts";
import {
  type Definition,
  getDefinition,
  held,
  pageOfDefinitions,
  requireEditable,
  requireFreeName,
} from "../../operations/lookups/definitions.ts";
import {
  audit,
  change,
  conflict,
  type OperationContext,
  query,
  refuseFields,
  refuseItems,
} from "../../operations/operation.ts";
import { parseInput } from "../../operations/perform.ts";
import { managedBy, nothing, pageInput, pageOf, patched, patchOf, reference } from "../../operations/schemas/shapes.ts";
import { requireMayReuseId } from "../users/deleted-users.ts";
import { CLIENT } from "./kind.ts";

const byId = z.strictObject({ id: reference.describe("The client's id.") });
export const clientOutput = z.object({
  id: z.string(),
  ...clientKeysSchema.shape,
  auth_method: z.enum(AUTH_METHODS).describe("How it authenticates. A secret may also be sent in the form."),
  self_registered: z.boolean(),
});
const output = clientOutput.extend({ managed_by: managedBy });
const secret = z.string().describe("Shown this once.");
const { type: _, ...changeable } = clientKeysSchema.shape;

export function describeClient(client: Client): z.input<typeof clientOutput> {
  const { id, selfRegistered: self_registered } = client;
  return { id, ...toClientKeys(client), auth_method: authMethodOf(client), self_registered };
}

function describe({ clients }: Snapshot, { name: id, managedBy: managed_by }: Definition): z.input<typeof output> {
  return { ...describeClient(held(clients, id)), managed_by };
}

/** A client that signs users in to the server's own API gets the token of any administrator who follows a link. */
function termsOfClient({ model, clientSubjects }: Snapshot, client: ClientDefinition): Terms {
  const machine = clientSubjects.get(client.id);
  if (machine) return adminTermsOfSubject(model, machine);
  return lasting(client.type !== "machine" && client.apis.includes(BUILT_IN_API) ? SERVER_PERMISSIONS : []);
}

function requireMayControl(context: OperationContext, client: ClientDefinition): void {
  requireMayGive(context, termsOfClient(context.snapshot, client), `The client ${client.id}`);
  // Whoever writes the expressions, or says where the tokens go, can learn what the expressions read.
  if (readsPrivateFacts(client))
    requireAlso(context, "gatehouse.users.read", "Changing an app that reads users' attributes or organizations");
}

async function getEditable(context: OperationContext, id: string): Promise<Client> {
  await requireEditable(context.db, CLIENT, id);
  const client = held(context.snapshot.clients, id);
  requireWithin(context, [...termsOfClient(context.snapshot, client).keys()], `The client ${id}`);
  return client;
}

async function getChangeable(context: OperationContext, id: string): Promise<Client> {
  const client = await getEditable(context, id);
  requireMayControl(context, client);
  if (client.selfRegistered) throw conflict("This client registered itself. It can be deleted, and not changed.");
  return client;
}

async function save(
  context: OperationContext,
  id: string,
  keys: z.output<typeof clientKeysSchema>,
  action: string,
): Promise<z.input<typeof output>> {
  const client = toClientDefinition(id, keys);
  refuseItems("apis", keys.apis, (name) => findUnknown("API", name, context.snapshot.model.apis));
  refuseItems("allowed_scopes", keys.allowed_scopes ?? [], (scope) => findUnknownScope(context.snapshot.model, scope));
  refuseFields(await findClientProblems(client));
  refuseFields(findUnknownAppNames(context.snapshot.model, client));
  requireMayControl(context, client);
  const before = context.snapshot.clients.get(id);
  // Claims say who a user is to the app, so they can let someone in as another, as a credential can.
  if (!isDeepStrictEqual(before?.claims, client.claims)) requireRecentProof(context);
  if (!isDeepStrictEqual(before?.credentials, client.credentials)) {
    // Whoever names a client's key can act as that client, as with a new secret.
    if (before) requireAlso(context, "gatehouse.clients.rotate_secret", "Changing how a client authenticates");
    requireRecentProof(context);
  }
  const endWithdrawn = await watchCredentials(context.db, context.actor, [id]);
  await saveClient(context.db, client, "api");
  if (!hasSecret(client)) await setClientSecrets(context.db, context.keyring, id, []);
  await endWithdrawn();
  if (client.type === "machine") await requireGainsWithin(context, id, context.snapshot.clientSubjects.get(id));
  await audit(context, action, { type: "client", id }, keys);
  return describe(await context.reload(), { name: id, managedBy: "api" });
}

export const listClients = query({
  summary: "List clients",
  permission: "gatehouse.clients.read",
  route: { method: "get", path: "/clients", id: "listClients" },
  verb: { usage: "list", columns: ["id", "type", "name", "apis", "managed_by"] },
  input: z.strictObject(pageInput),
  output: pageOf(output),
  run: ({ db, snapshot }, page) => pageOfDefinitions(db, CLIENT, page, (client) => describe(snapshot, client)),
});

export const showClient = query({
  summary: "Show a client",
  permission: "gatehouse.clients.read",
  route: { method: "get", path: "/clients/{id}", id: "getClient" },
  verb: { usage: "show <id>" },
  input: byId,
  output,
  run: async ({ db, snapshot }, { id }) => describe(snapshot, await getDefinition(db, CLIENT, id)),
});

export const addClient = change({
  summary: "Create a client. One of type web or machine gets a secret, unless it has a key or certificate",
  permission: "gatehouse.clients.create",
  route: { method: "post", path: "/clients", id: "createClient", creates: true },
  verb: {
    usage: "create <id>",
    example: "blog-web --type web --first-party --redirect-uri https://blog.example/callback --api blog",
  },
  input: z.strictObject({ id: identifierSchema, ...clientKeysSchema.shape }),
  output: output.extend({ secret: secret.optional() }),
  async run(context, { id, ...keys }) {
    const { db, keyring } = context;
    await requireFreeName(db, CLIENT, id);
    if (await isIdTaken(db, id)) throw conflict("A user has this id, so a token's `sub` could mean either.", "id");
    await requireMayReuseId(context, id, "client");
    if (keys.type === "machine" && (await isListedMember(db, id)))
      requireAlso(
        context,
        "gatehouse.assignments.create",
        `The config file gives ${id} an organization, so using this id`,
      );
    const client = await save(context, id, keys, "client.created");
    return {
      ...client,
      secret: hasSecret({ type: keys.type, credentials: keys }) ? await addClientSecret(db, keyring, id, 0) : undefined,
    };
  },
});

export const changeClient = change({
  summary: "Update a client",
  permission: "gatehouse.clients.update",
  route: { method: "patch", path: "/clients/{id}", id: "updateClient" },
  verb: { usage: "update <id>" },
  input: byId.extend(patchOf(changeable)),
  output,
  async run(context, { id, ...patch }) {
    const current = toClientKeys(await getChangeable(context, String(id)));
    return save(context, String(id), parseInput(clientKeysSchema, patched(current, patch)), "client.updated");
  },
});

export const rotateClientSecret = change({
  summary: "Rotate a client's secret",
  permission: "gatehouse.clients.rotate_secret",
  route: { method: "post", path: "/clients/{id}/rotate-secret", id: "rotateClientSecret" },
  verb: { usage: "rotate-secret <id>", example: "blog-web --grace 1h" },
  input: byId.extend({
    grace: durationSetting("24h", ["0s", "90d"]).describe(
      "How long the old secret still works. Use 0 for one that has leaked.",
    ),
  }),
  output: z.object({ id: z.string(), secret, grace_seconds: z.int() }),
  async run(context, { id, grace }) {
    const client = await getChangeable(context, id);
    if (!hasSecret(client)) throw conflict(`This ${client.type} client has no secret.`);
    requireRecentProof(context);
    await audit(context, "client.secret_rotated", { type: "client", id }, { grace_seconds: grace });
    const endWithdrawn = await watchCredentials(context.db, context.actor, [id]);
    const secret = await addClientSecret(context.db, context.keyring, id, grace);
    await endWithdrawn();
    return { id, secret, grace_seconds: grace };
  },
});

export const removeClient = change({
  summary: "Delete a client, with its tokens, consents and keys",
  permission: "gatehouse.clients.delete",
  route: { method: "delete", path: "/clients/{id}", id: "deleteClient" },
  verb: { usage: "delete <id>" },
  input: byId,
  output: nothing,
  async run(context, { id }) {
    await getEditable(context, id);
    await endClientAccess(context.db, context.actor, id, "client");
    await deleteClient(context.db, id);
    await audit(context, "client.deleted", { type: "client", id });
  },
});
