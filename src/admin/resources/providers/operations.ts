import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { adminPermissionsOfRole, adminPermissionsOfSubject } from "../../../access/administrators/admin-permissions.ts";
import { SERVER_PERMISSIONS } from "../../../access/administrators/built-in.ts";
import { clearAssignments } from "../../../access/assignments/assignments.ts";
import { defaultRoles } from "../../../access/model/access-model.ts";
import { findUnknown } from "../../../access/model/known-names.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import { roleSourceOf } from "../../../credentials/federation/identities.ts";
import { loadLinkedUsers } from "../../../credentials/federation/linked-users.ts";
import {
  appleSchema,
  googleSchema,
  oidcSchema,
  type ProviderConfig,
  providerSchema,
} from "../../../credentials/federation/provider-schema.ts";
import { openProviderSecret, type PublicConfig, saveProvider } from "../../../credentials/federation/providers.ts";
import { identifierSchema } from "../../../platform/validation/plain-text.ts";
import {
  requireAlso,
  requireConditionsWithin,
  requireMayGiveForGood,
  requireRecentProof,
  requireWithin,
} from "../../operations/guards/escalation.ts";
import { requireMayFillGroup } from "../../operations/guards/group-changes.ts";
import {
  type Definition,
  deleteDefinition,
  getDefinition,
  held,
  pageOfDefinitions,
  requireEditable,
  requireFreeName,
} from "../../operations/lookups/definitions.ts";
import { audit, change, type OperationContext, query, refuseField } from "../../operations/operation.ts";
import { parseInput } from "../../operations/perform.ts";
import { managedBy, nothing, pageInput, pageOf, patched, patchOf, reference } from "../../operations/schemas/shapes.ts";
import { PROVIDER } from "./kind.ts";
import { mappedBy } from "./mappings.ts";

const byId = z.strictObject({ id: reference.describe("The provider's id, which is part of its callback URL.") });
const type = z.enum(["google", "apple", "facebook", "oidc"]);

/** The keys of every type. Which of them a type takes is checked once the type is known. */
const { type: _, ...anyKeys } = patchOf({ ...googleSchema.shape, ...appleSchema.shape, ...oidcSchema.shape });

const output = z.object({
  id: z.string(),
  type,
  name: z.string().optional(),
  client_id: z.string(),
  registration: z.union([z.string(), z.object({ domains: z.array(z.string()) })]).optional(),
  domains: z.array(z.string()).optional(),
  team_id: z.string().optional(),
  key_id: z.string().optional(),
  issuer: z.string().optional(),
  token_endpoint_auth_method: z.string().optional(),
  scopes: z.array(z.string()).optional(),
  trust_email: z.boolean().optional(),
  ignore_auth_time: z.boolean().optional(),
  strict_issuer: z.boolean().optional(),
  roles: oidcSchema.shape.roles,
  groups: oidcSchema.shape.groups,
  managed_by: managedBy,
});

function describe({ providers }: Snapshot, { name: id, managedBy: managed_by }: Definition): z.input<typeof output> {
  return { id, ...held(providers, id).config, managed_by };
}

/** Whoever runs a provider that is trusted for email addresses can sign in as anyone, and with any role or group that it maps. */
function requireMayControl(context: OperationContext, config: PublicConfig): void {
  const { model } = context.snapshot;
  if (config.type === "oidc" && config.trust_email)
    requireMayGiveForGood(context, SERVER_PERMISSIONS, "A provider that is trusted for email addresses");
  for (const role of [...mappedBy(config, "roles"), ...defaultRoles(model)])
    requireMayGiveForGood(context, adminPermissionsOfRole(model, role), `The role ${role}`);
  if (mappedBy(config, "roles").length > 0) requireConditionsWithin(context, "roles");
  for (const group of new Set(mappedBy(config, "groups"))) requireMayFillGroup(context, group);
  requireRecentProof(context);
}

/** A map of roles or groups assigns them, to whomever the provider names. */
function requireMayMap(context: OperationContext, before: PublicConfig | undefined, after: PublicConfig): void {
  for (const kind of ["roles", "groups"] as const) {
    const mappingOf = (config: PublicConfig | undefined): unknown =>
      config?.type === "oidc" && mappedBy(config, kind).length > 0 ? [config.issuer, config[kind]] : undefined;
    if (mappingOf(after) && !isDeepStrictEqual(mappingOf(before), mappingOf(after)))
      requireAlso(context, "gatehouse.assignments.create", `Mapping ${kind}`);
  }
}

async function getEditable(context: OperationContext, id: string): Promise<PublicConfig> {
  await requireEditable(context.db, PROVIDER, id);
  const { config } = held(context.snapshot.providers, id);
  requireMayControl(context, config);
  // Any change can cut these users off, and with the link goes their sign-in method.
  const linked = await loadLinkedUsers(context.db, context.snapshot.model, id);
  if (linked)
    requireWithin(context, adminPermissionsOfSubject(context.snapshot.model, linked), `A user who signs in with ${id}`);
  return config;
}

async function save(
  context: OperationContext,
  id: string,
  config: ProviderConfig,
  action: string,
  setsIssuer = true,
): Promise<z.input<typeof output>> {
  for (const role of mappedBy(config, "roles"))
    refuseField("roles", findUnknown("role", role, context.snapshot.model.roles));
  for (const group of mappedBy(config, "groups"))
    refuseField("groups", findUnknown("group", group, context.snapshot.model.groups));
  requireMayControl(context, config);
  requireMayMap(context, context.snapshot.providers.get(id)?.config, config);
  await saveProvider(context.db, context.keyring, id, config, "api");
  if (setsIssuer) {
    const issuerVetted = SERVER_PERMISSIONS.every((permission) => context.holds(permission));
    await context.db.updateTable("providers").set({ issuerVetted }).where("name", "=", id).execute();
  }
  const after = await context.reload();
  await audit(context, action, { type: "provider", id }, held(after.providers, id).config);
  return describe(after, { name: id, managedBy: "api" });
}

export const listProviders = query({
  summary: "List identity providers",
  permission: "gatehouse.providers.read",
  route: { method: "get", path: "/providers", id: "listProviders" },
  verb: { usage: "list", columns: ["id", "type", "client_id", "managed_by"] },
  input: z.strictObject(pageInput),
  output: pageOf(output),
  run: ({ db, snapshot }, page) => pageOfDefinitions(db, PROVIDER, page, (provider) => describe(snapshot, provider)),
});

export const showProvider = query({
  summary: "Show an identity provider",
  permission: "gatehouse.providers.read",
  route: { method: "get", path: "/providers/{id}", id: "getProvider" },
  verb: { usage: "show <id>" },
  input: byId,
  output,
  run: async ({ db, snapshot }, { id }) => describe(snapshot, await getDefinition(db, PROVIDER, id)),
});

export const addProvider = change({
  summary: "Add an identity provider",
  permission: "gatehouse.providers.create",
  route: { method: "post", path: "/providers", id: "createProvider", creates: true },
  verb: {
    usage: "create <id>",
    example: "google --type google --client-id 123.apps.googleusercontent.com --client-secret-file -",
  },
  input: z.strictObject({ id: identifierSchema, type, ...anyKeys }),
  output,
  async run(context, { id, ...keys }) {
    await requireFreeName(context.db, PROVIDER, String(id));
    return save(context, String(id), parseInput(providerSchema, patched({}, keys)), "provider.created");
  },
});

export const changeProvider = change({
  summary: "Update an identity provider. Its secret stays unless a new one is given",
  permission: "gatehouse.providers.update",
  route: { method: "patch", path: "/providers/{id}", id: "updateProvider" },
  verb: { usage: "update <id>" },
  input: byId.extend(anyKeys),
  output,
  async run(context, { id: given, ...patch }) {
    const id = String(given);
    const config = await getEditable(context, id);
    const secret = openProviderSecret(context.keyring, held(context.snapshot.providers, id)) || undefined;
    const moves = config.type === "oidc" && (patch.issuer ?? config.issuer) !== config.issuer;
    if (moves && secret && patch.client_secret === undefined)
      refuseField("client_secret", "Provide the secret again, since it would go to another issuer.");
    const current = { ...config, [config.type === "apple" ? "private_key" : "client_secret"]: secret };
    // A form sends the issuer back with any change, so only a command vouches for one by repeating it.
    const setsIssuer = moves || (patch.issuer !== undefined && context.credential.kind === "command");
    return save(context, id, parseInput(providerSchema, patched(current, patch)), "provider.updated", setsIssuer);
  },
});

export const removeProvider = change({
  summary: "Delete an identity provider, with its linked accounts and the roles and groups that it assigned",
  permission: "gatehouse.providers.delete",
  route: { method: "delete", path: "/providers/{id}", id: "deleteProvider" },
  verb: { usage: "delete <id>" },
  input: byId,
  output: nothing,
  async run(context, { id }) {
    await getEditable(context, id);
    await clearAssignments(context.db, { source: roleSourceOf(id) });
    await deleteDefinition(context.db, PROVIDER, id);
    await audit(context, "provider.deleted", { type: "provider", id });
  },
});
