import { z } from "zod";
import { adminPermissionsMatching } from "../../../access/administrators/admin-permissions.ts";
import { policySchema } from "../../../access/model/definition-schemas.ts";
import { savePolicy } from "../../../access/model/definitions.ts";
import {
  findUnknown,
  findUnknownGroupIn,
  findUnknownPermission,
  findUnknownRoleIn,
} from "../../../access/model/known-names.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import { exactName } from "../../../platform/validation/plain-text.ts";
import { requireMayGiveForGood, requireWithin } from "../../operations/guards/escalation.ts";
import {
  type Definition,
  deleteDefinition,
  getDefinition,
  held,
  pageOfDefinitions,
  requireEditable,
  requireFreeName,
} from "../../operations/lookups/definitions.ts";
import { audit, change, type OperationContext, query, refuseField, refuseItems } from "../../operations/operation.ts";
import { parseInput } from "../../operations/perform.ts";
import { managedBy, nothing, pageInput, pageOf, patched, patchOf, reference } from "../../operations/schemas/shapes.ts";
import { POLICY } from "./kind.ts";

const byName = z.strictObject({ name: reference.describe("The policy's name.") });
const output = z.object({
  name: z.string(),
  ...policySchema.shape,
  when: z.string().optional(),
  managed_by: managedBy,
});

function keysOf({ model }: Snapshot, name: string): z.input<typeof policySchema> {
  const { description, effect, roles, permissions, when } = held(model.policies, name);
  return { description, effect, roles: roles && [...roles], permissions: [...permissions], when };
}

function describe(snapshot: Snapshot, { name, managedBy: managed_by }: Definition): z.input<typeof output> {
  return { name, ...keysOf(snapshot, name), managed_by };
}

async function getEditable(context: OperationContext, name: string): Promise<z.input<typeof policySchema>> {
  await requireEditable(context.db, POLICY, name);
  const keys = keysOf(context.snapshot, name);
  // Loosening a deny policy gives, as making an allow policy does.
  const guard = keys.effect === "deny" ? requireMayGiveForGood : requireWithin;
  guard(context, adminPermissionsMatching(keys.permissions), `The policy ${name}`);
  return keys;
}

async function save(
  context: OperationContext,
  name: string,
  keys: z.output<typeof policySchema>,
  action: string,
): Promise<z.input<typeof output>> {
  const { model } = context.snapshot;
  refuseItems("roles", keys.roles, (role) => findUnknown("role", role, model.roles));
  refuseItems("permissions", keys.permissions, (pattern) => findUnknownPermission(model, pattern));
  refuseField("when", findUnknownRoleIn(model, keys.when) ?? findUnknownGroupIn(model, keys.when));
  const guard = keys.effect === "allow" ? requireMayGiveForGood : requireWithin;
  guard(context, adminPermissionsMatching(keys.permissions), "This change");
  await savePolicy(context.db, { name, ...keys }, "api");
  await audit(context, action, { type: "policy", id: name }, keys);
  return describe(await context.reload(), { name, managedBy: "api" });
}

export const listPolicies = query({
  summary: "List policies",
  permission: "gatehouse.policies.read",
  route: { method: "get", path: "/policies", id: "listPolicies" },
  verb: { usage: "list", columns: ["name", "effect", "roles", "permissions", "managed_by"] },
  input: z.strictObject(pageInput),
  output: pageOf(output),
  run: ({ db, snapshot }, page) => pageOfDefinitions(db, POLICY, page, (policy) => describe(snapshot, policy)),
});

export const showPolicy = query({
  summary: "Show a policy",
  permission: "gatehouse.policies.read",
  route: { method: "get", path: "/policies/{name}", id: "getPolicy" },
  verb: { usage: "show <name>" },
  input: byName,
  output,
  run: async ({ db, snapshot }, { name }) => describe(snapshot, await getDefinition(db, POLICY, name)),
});

export const addPolicy = change({
  summary: "Create a policy",
  permission: "gatehouse.policies.create",
  route: { method: "post", path: "/policies", id: "createPolicy", creates: true },
  verb: {
    usage: "create <name>",
    example: "own-posts --effect allow --permission posts.update --when 'resource.properties.owner == subject.id'",
  },
  input: z.strictObject({ name: exactName(128), ...policySchema.shape }),
  output,
  async run(context, { name, ...keys }) {
    await requireFreeName(context.db, POLICY, name);
    return save(context, name, keys, "policy.created");
  },
});

export const changePolicy = change({
  summary: "Update a policy",
  permission: "gatehouse.policies.update",
  route: { method: "patch", path: "/policies/{name}", id: "updatePolicy" },
  verb: { usage: "update <name>" },
  input: byName.extend(patchOf(policySchema.shape)),
  output,
  async run(context, { name, ...patch }) {
    const keys = parseInput(policySchema, patched(await getEditable(context, String(name)), patch));
    return save(context, String(name), keys, "policy.updated");
  },
});

export const removePolicy = change({
  summary: "Delete a policy",
  permission: "gatehouse.policies.delete",
  route: { method: "delete", path: "/policies/{name}", id: "deletePolicy" },
  verb: { usage: "delete <name>" },
  input: byName,
  output: nothing,
  async run(context, { name }) {
    await getEditable(context, name);
    await deleteDefinition(context.db, POLICY, name);
    await audit(context, "policy.deleted", { type: "policy", id: name });
  },
});
