import { z } from "zod";
import { adminPermissionsOfRole, isUnderPolicy } from "../../../access/administrators/admin-permissions.ts";
import { SHARED_NAME_ADVICE } from "../../../access/groups/group-rules.ts";
import type { AccessModel, Role } from "../../../access/model/access-model.ts";
import { roleSchema, toRole, toRoleKeys } from "../../../access/model/definition-schemas.ts";
import { saveRoles } from "../../../access/model/definitions.ts";
import { findCycle, findUnknown, findUnknownPermission, rolesNamedBy } from "../../../access/model/known-names.ts";
import { permissionPatternSchema, roleNameSchema } from "../../../access/model/permission-names.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { requireConditionsWithin, requireMayGiveForGood, requireWithin } from "../../operations/guards/escalation.ts";
import {
  type Definition,
  deleteDefinition,
  getDefinition,
  held,
  pageOfDefinitions,
  requireEditable,
  requireFreeName,
  requireNameUnusedBy,
} from "../../operations/lookups/definitions.ts";
import {
  audit,
  change,
  conflict,
  type OperationContext,
  query,
  refuseField,
  refuseItems,
} from "../../operations/operation.ts";
import { parseInput } from "../../operations/perform.ts";
import { managedBy, nothing, pageInput, pageOf, patched, patchOf, reference } from "../../operations/schemas/shapes.ts";
import { GROUP } from "../groups/kind.ts";
import { mappedBy } from "../providers/mappings.ts";
import { ROLE } from "./kind.ts";

const byName = z.strictObject({ name: reference.describe("The role's name.") });
const output = z.object({ name: z.string(), ...roleSchema.shape, managed_by: managedBy });

function describe({ model }: Snapshot, { name, managedBy: managed_by }: Definition): z.input<typeof output> {
  return { name, ...toRoleKeys(held(model.roles, name)), managed_by };
}

/** Whether anyone comes to have other roles by it. */
function changesHolders(before: Role | undefined, after: Role): boolean {
  if (!before) return after.isDefault;
  const moved = new Set(before.inherits).symmetricDifference(new Set(after.inherits));
  return before.isDefault !== after.isDefault || moved.size > 0;
}

/** What a change to a role may give of the server to those who hold it, now or later and for any length of time. */
function gainsOfHolders(before: AccessModel, after: AccessModel, { name, isDefault }: Role): string[] {
  const old = before.roles.get(name);
  const reach = adminPermissionsOfRole(after, name);
  if (isDefault && !old?.isDefault) return reach;
  if (!old) return [];
  const had = adminPermissionsOfRole(before, name);
  return [...new Set([...had, ...reach])].filter(
    (permission) => !had.includes(permission) || isUnderPolicy(after, permission),
  );
}

async function save(
  context: OperationContext,
  role: Role,
  action: string,
  details: JsonObject,
): Promise<z.input<typeof output>> {
  const { name } = role;
  const { model } = context.snapshot;
  // What it held already may have left the config file since, and must not block other changes.
  const had = new Set(model.roles.get(name)?.permissions);
  refuseItems("permissions", role.permissions, (pattern) =>
    had.has(pattern) ? undefined : findUnknownPermission(model, pattern),
  );
  refuseItems("inherits", role.inherits, (parent) =>
    model.roles.get(name)?.inherits.includes(parent) ? undefined : findUnknown("role", parent, model.roles),
  );
  requireWithin(context, adminPermissionsOfRole(model, name), `The role ${name}`);
  if (changesHolders(model.roles.get(name), role)) requireConditionsWithin(context, "roles");
  await saveRoles(context.db, [role], "api");
  const after = await context.reload();
  refuseItems("inherits", role.inherits, (parent) => findCycle(after.model, name, parent));
  requireWithin(context, adminPermissionsOfRole(after.model, name), "This change");
  requireMayGiveForGood(context, gainsOfHolders(model, after.model, role), "This change");
  await audit(context, action, { type: "role", id: name }, details);
  return describe(after, { name, managedBy: "api" });
}

async function update(
  context: OperationContext,
  name: string,
  patchFor: (current: Role) => JsonObject,
): Promise<z.input<typeof output>> {
  await requireEditable(context.db, ROLE, name);
  const current = held(context.snapshot.model.roles, name);
  const patch = patchFor(current);
  const role = toRole(name, parseInput(roleSchema, patched(toRoleKeys(current), patch)));
  const [before, after] = [new Set(current.permissions), new Set(role.permissions)];
  const { permissions: _, ...others } = patch;
  return save(context, role, "role.updated", {
    ...others,
    attached: [...after.difference(before)],
    detached: [...before.difference(after)],
  });
}

export const listRoles = query({
  summary: "List roles",
  permission: "gatehouse.roles.read",
  route: { method: "get", path: "/roles", id: "listRoles" },
  verb: { usage: "list", columns: ["name", "inherits", "permissions", "managed_by"] },
  input: z.strictObject(pageInput),
  output: pageOf(output),
  run: ({ db, snapshot }, page) => pageOfDefinitions(db, ROLE, page, (role) => describe(snapshot, role)),
});

export const showRole = query({
  summary: "Show a role",
  permission: "gatehouse.roles.read",
  route: { method: "get", path: "/roles/{name}", id: "getRole" },
  verb: { usage: "show <name>" },
  input: byName,
  output,
  run: async ({ db, snapshot }, { name }) => describe(snapshot, await getDefinition(db, ROLE, name)),
});

export const addRole = change({
  summary: "Create a role",
  permission: "gatehouse.roles.create",
  route: { method: "post", path: "/roles", id: "createRole", creates: true },
  verb: { usage: "create <name>", example: "author --inherits viewer --permission posts.create" },
  input: z.strictObject({ name: roleNameSchema, ...roleSchema.shape }),
  output,
  async run(context, { name, ...keys }) {
    await requireFreeName(context.db, ROLE, name);
    await requireNameUnusedBy(context.db, GROUP, name, SHARED_NAME_ADVICE);
    return save(context, toRole(name, keys), "role.created", keys);
  },
});

export const changeRole = change({
  summary: "Update a role",
  permission: "gatehouse.roles.update",
  route: { method: "patch", path: "/roles/{name}", id: "updateRole" },
  verb: { usage: "update <name>", example: "viewer --default" },
  input: byName.extend(patchOf(roleSchema.shape)),
  output,
  run: (context, { name, ...patch }) => update(context, String(name), () => patch),
});

export const replaceRolePermissions = change({
  summary: "Replace all of a role's permissions",
  permission: "gatehouse.roles.update",
  route: { method: "put", path: "/roles/{name}/permissions", id: "replaceRolePermissions" },
  verb: { usage: "set-permissions <name> <permissions...>", example: "author posts.view posts.create" },
  input: byName.extend({ permissions: roleSchema.shape.permissions.unwrap() }),
  output,
  run: (context, { name, permissions }) => update(context, name, () => ({ permissions })),
});

const withPermission = byName.extend({
  permission: permissionPatternSchema.describe("A permission's name, or a wildcard."),
});

export const attachPermission = change({
  summary: "Add a permission to a role",
  permission: "gatehouse.roles.update",
  route: { method: "put", path: "/roles/{name}/permissions/{permission}", id: "attachPermission" },
  verb: { usage: "attach <name> <permission>", example: "editor 'posts.*'" },
  input: withPermission,
  output,
  run: (context, { name, permission }) =>
    update(context, name, ({ permissions }) => {
      refuseField("permission", findUnknownPermission(context.snapshot.model, permission));
      return { permissions: [...permissions, permission] };
    }),
});

export const detachPermission = change({
  summary: "Remove a permission from a role",
  permission: "gatehouse.roles.update",
  route: { method: "delete", path: "/roles/{name}/permissions/{permission}", id: "detachPermission" },
  verb: { usage: "detach <name> <permission>" },
  input: withPermission,
  output,
  run: (context, { name, permission }) =>
    update(context, name, ({ permissions }) => {
      // Saying nothing would let someone believe that a permission which comes from a wildcard is gone.
      if (!permissions.includes(permission))
        throw conflict(
          `The role does not list ${permission}. It may come from a wildcard or another role.`,
          "permission",
        );
      return { permissions: permissions.filter((other) => other !== permission) };
    }),
});

export const removeRole = change({
  summary: "Delete a role, and remove it from every user and client",
  permission: "gatehouse.roles.delete",
  route: { method: "delete", path: "/roles/{name}", id: "deleteRole" },
  verb: { usage: "delete <name>" },
  input: byName,
  output: nothing,
  async run(context, { name }) {
    const { db, snapshot } = context;
    await requireEditable(db, ROLE, name);
    requireWithin(context, adminPermissionsOfRole(snapshot.model, name), `The role ${name}`);
    requireConditionsWithin(context, "roles");
    // It may inherit a role that a deny policy names.
    const underPolicy = adminPermissionsOfRole(snapshot.model, name).filter((held) =>
      isUnderPolicy(snapshot.model, held),
    );
    requireMayGiveForGood(context, underPolicy, `The role ${name}`);
    const dependent = findDependent(snapshot, name);
    if (dependent) throw conflict(`${dependent} names this role. Change that first.`);
    await deleteDefinition(db, ROLE, name);
    await audit(context, "role.deleted", { type: "role", id: name });
  },
});

function findDependent({ model, providers }: Snapshot, name: string): string | undefined {
  const heir = model.roles.values().find(({ inherits }) => inherits.includes(name));
  const policy = model.policies.values().find((candidate) => rolesNamedBy(candidate).includes(name));
  const group = model.groups.values().find(({ roles }) => roles.includes(name));
  const provider = providers.values().find(({ config }) => mappedBy(config, "roles").includes(name));
  return (
    (heir && `The role ${heir.name}`) ??
    (group && `The group ${group.name}`) ??
    (policy && `The policy ${policy.name}`) ??
    (provider && `The provider ${provider.name}`)
  );
}
