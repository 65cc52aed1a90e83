import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { adminPermissionsOfGroup } from "../../../access/administrators/admin-permissions.ts";
import { listGroupMembers } from "../../../access/groups/group-members.ts";
import { findGroupProblems, findOrganizationMismatch, SHARED_NAME_ADVICE } from "../../../access/groups/group-rules.ts";
import { groupNameSchema, groupSchema, toGroup, toGroupKeys } from "../../../access/groups/group-schema.ts";
import { type Group, saveGroups } from "../../../access/groups/groups.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { requireAlso, requireWithin } from "../../operations/guards/escalation.ts";
import { givesTheSame, requireMayChangeGroup, requireMembersWithin } from "../../operations/guards/group-changes.ts";
import {
  type Definition,
  deleteDefinition,
  getDefinition,
  held,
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
  refuseFields,
} from "../../operations/operation.ts";
import { parseInput } from "../../operations/perform.ts";
import {
  managedBy,
  nothing,
  paged,
  pageInput,
  pageOf,
  patched,
  patchOf,
  reference,
} from "../../operations/schemas/shapes.ts";
import { requireOrganization } from "../access/assignments.ts";
import { ROLE } from "../roles/kind.ts";
import { findFillingProvider, findGroupDependent } from "./dependents.ts";
import { GROUP } from "./kind.ts";

export const byName = z.strictObject({ name: reference.describe("The group's name, such as staff or acme/staff.") });
const output = z.object({ name: z.string(), ...groupSchema.shape, managed_by: managedBy });
// The organization is a part of the name, so it cannot change.
const { organization: _, ...changeableKeys } = groupSchema.shape;

function describe({ model }: Snapshot, { name, managedBy: managed_by }: Definition): z.input<typeof output> {
  return { name, ...toGroupKeys(held(model.groups, name)), managed_by };
}

async function getEditable(context: OperationContext, name: string): Promise<Group> {
  const { model } = context.snapshot;
  await requireEditable(context.db, GROUP, name);
  requireWithin(context, adminPermissionsOfGroup(model, name), `The group ${name}`);
  return held(model.groups, name);
}

async function save(
  context: OperationContext,
  group: Group,
  action: string,
  details: JsonObject,
): Promise<z.input<typeof output>> {
  const { name } = group;
  const old = context.snapshot.model.groups.get(name);
  // A new group has no members, unless a provider still names an earlier group of this name.
  const reachesUsers = old ? !givesTheSame(old, group) : findFillingProvider(context.snapshot, name) !== undefined;
  if (!isDeepStrictEqual(old?.attributes ?? {}, group.attributes))
    requireAlso(context, "gatehouse.users.update", "Setting the attributes of a group's members");
  if (reachesUsers) await requireMembersWithin(context, name);
  await saveGroups(context.db, [group], "api");
  const after = await context.reload();
  refuseFields(findGroupProblems(after.model, group, { had: old }));
  requireWithin(context, adminPermissionsOfGroup(after.model, name), "This change");
  if (reachesUsers) requireMayChangeGroup(context, name, after.model);
  await audit(context, action, { type: "group", id: name }, details);
  return describe(after, { name, managedBy: "api" });
}

/** Attributes may be personal, so the audit log has only their keys. */
function toDetails({ attributes, ...others }: JsonObject): JsonObject {
  return attributes === undefined ? others : { ...others, attributes: Object.keys(attributes ?? {}) };
}

export const listGroups = query({
  summary: "List groups",
  permission: "gatehouse.groups.read",
  route: { method: "get", path: "/groups", id: "listGroups" },
  verb: { usage: "list", columns: ["name", "parents", "roles", "managed_by"] },
  input: z.strictObject({
    organization: reference.optional().describe("Only this organization's groups."),
    ...pageInput,
  }),
  output: pageOf(output),
  async run(context, { organization, ...page }) {
    await requireOrganization(context, organization);
    const groups = context.db.selectFrom("activeGroups").innerJoin("groups", "groups.name", "activeGroups.name");
    return paged(
      page,
      ([after = ""], limit) =>
        (organization === undefined ? groups : groups.where("groups.organizationId", "=", organization))
          .select(["groups.name", "managedBy"])
          .where("groups.name", ">", after)
          .orderBy("groups.name")
          .limit(limit)
          .execute(),
      { keyOf: ({ name }) => [name], itemOf: (row) => describe(context.snapshot, row) },
    );
  },
});

export const showGroup = query({
  summary: "Show a group",
  permission: "gatehouse.groups.read",
  route: { method: "get", path: "/groups/{name}", id: "getGroup" },
  verb: { usage: "show <name>" },
  input: byName,
  output,
  run: async ({ db, snapshot }, { name }) => describe(snapshot, await getDefinition(db, GROUP, name)),
});

export const addGroup = change({
  summary: "Create a group",
  permission: "gatehouse.groups.create",
  route: { method: "post", path: "/groups", id: "createGroup", creates: true },
  verb: { usage: "create <name>", example: "newsroom --parent staff --role author" },
  input: z.strictObject({ name: groupNameSchema, ...groupSchema.shape }),
  output,
  async run(context, { name, ...keys }) {
    const group = toGroup(name, keys);
    refuseField("organization", findOrganizationMismatch(group));
    await requireOrganization(context, group.organization);
    await requireFreeName(context.db, GROUP, group.name);
    await requireNameUnusedBy(context.db, ROLE, group.name, SHARED_NAME_ADVICE);
    return save(context, group, "group.created", toDetails(keys));
  },
});

export const changeGroup = change({
  summary: "Update a group",
  permission: "gatehouse.groups.update",
  route: { method: "patch", path: "/groups/{name}", id: "updateGroup" },
  verb: { usage: "update <name>", example: "newsroom --role author editor" },
  input: byName.extend(patchOf(changeableKeys)),
  output,
  async run(context, { name, ...patch }) {
    const current = await getEditable(context, String(name));
    const keys = parseInput(groupSchema, patched(toGroupKeys(current), patch));
    return save(context, toGroup(current.name, keys), "group.updated", toDetails(patch));
  },
});

export const removeGroup = change({
  summary: "Delete a group. Its members lose the roles that it gave them",
  permission: "gatehouse.groups.delete",
  route: { method: "delete", path: "/groups/{name}", id: "deleteGroup" },
  verb: { usage: "delete <name>" },
  input: byName,
  output: nothing,
  async run(context, { name }) {
    const { db, snapshot } = context;
    await getEditable(context, name);
    const subgroup = snapshot.model.groups.values().find(({ parents }) => parents.includes(name));
    const dependent = (subgroup && `The group ${subgroup.name}`) ?? findGroupDependent(snapshot, name);
    if (dependent) throw conflict(`${dependent} names this group. Change that first.`);
    const hadMembers = (await listGroupMembers(db, [name], "", 1)).length > 0;
    if (hadMembers) {
      requireAlso(context, "gatehouse.assignments.delete", "Deleting a group that has members");
      await requireMembersWithin(context, name);
    }
    await deleteDefinition(db, GROUP, name);
    if (hadMembers) requireMayChangeGroup(context, name, (await context.reload()).model);
    await audit(context, "group.deleted", { type: "group", id: name });
  },
});
