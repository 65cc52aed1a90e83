import { z } from "zod";
import { listMembers, removeMember } from "../../../access/assignments/assignment-lists.ts";
import { assign } from "../../../access/assignments/assignments.ts";
import { findOrganization, saveOrganization } from "../../../access/assignments/organizations.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { identifierSchema, plainText } from "../../../platform/validation/plain-text.ts";
import { requireAlso, requireConditionsWithin, requireGainsWithin } from "../../operations/guards/escalation.ts";
import {
  deleteDefinition,
  getDefinition,
  requireEditable,
  requireFreeName,
} from "../../operations/lookups/definitions.ts";
import { audit, change, conflict, type OperationContext, query } from "../../operations/operation.ts";
import { managedBy, nothing, paged, pageInput, pageOf, reference } from "../../operations/schemas/shapes.ts";
import { getAssignable, holderOutput, shownNameOf, subjectReference } from "../access/assignments.ts";
import { findGroupDependent } from "../groups/dependents.ts";
import { GROUP } from "../groups/kind.ts";
import { ORGANIZATION } from "./kind.ts";

const byId = z.strictObject({ id: reference.describe("The organization's id.") });
const name = plainText(200).describe("The name that users see when they sign in.");
const output = z.object({ id: z.string(), name: z.string(), managed_by: managedBy });

async function save(
  context: OperationContext,
  organization: { id: string; name: string },
  action: string,
): Promise<z.input<typeof output>> {
  await saveOrganization(context.db, organization, "api");
  await audit(context, action, { type: "organization", id: organization.id }, { name: organization.name });
  return { ...organization, managed_by: "api" };
}

export const listOrganizations = query({
  summary: "List organizations",
  permission: "gatehouse.organizations.read",
  route: { method: "get", path: "/organizations", id: "listOrganizations" },
  verb: { usage: "list", columns: ["id", "name", "managed_by"] },
  input: z.strictObject(pageInput),
  output: pageOf(output),
  run: ({ db }, page) =>
    paged(
      page,
      ([after = ""], limit) =>
        db
          .selectFrom("organizations")
          .select(["id", "name", "managedBy"])
          .where("retiredAt", "is", null)
          .where("id", ">", after)
          .orderBy("id")
          .limit(limit)
          .execute(),
      { keyOf: ({ id }) => [id], itemOf: (row) => ({ ...row, managed_by: row.managedBy }) },
    ),
});

export const showOrganization = query({
  summary: "Show an organization",
  permission: "gatehouse.organizations.read",
  route: { method: "get", path: "/organizations/{id}", id: "getOrganization" },
  verb: { usage: "show <id>" },
  input: byId,
  output,
  async run({ db }, { id }) {
    const definition = await getDefinition(db, ORGANIZATION, id);
    return { id, name: (await findOrganization(db, id))?.name ?? id, managed_by: definition.managedBy };
  },
});

export const addOrganization = change({
  summary: "Create an organization",
  permission: "gatehouse.organizations.create",
  route: { method: "post", path: "/organizations", id: "createOrganization", creates: true },
  verb: { usage: "create <id>" },
  input: z.strictObject({ id: identifierSchema, name: name.optional() }),
  output,
  async run(context, given) {
    await requireFreeName(context.db, ORGANIZATION, given.id);
    return save(context, { id: given.id, name: given.name ?? given.id }, "organization.created");
  },
});

export const changeOrganization = change({
  summary: "Rename an organization",
  permission: "gatehouse.organizations.update",
  route: { method: "patch", path: "/organizations/{id}", id: "updateOrganization" },
  verb: { usage: "update <id>" },
  input: byId.extend({ name }),
  output,
  async run(context, given) {
    await requireEditable(context.db, ORGANIZATION, given.id);
    return save(context, given, "organization.updated");
  },
});

async function requireGroupsDeletable(context: OperationContext, id: string): Promise<void> {
  for (const { name } of context.snapshot.model.groups.values().filter(({ organization }) => organization === id)) {
    requireAlso(context, "gatehouse.groups.delete", "Deleting an organization that has groups");
    await requireEditable(context.db, GROUP, name);
    const dependent = findGroupDependent(context.snapshot, name);
    if (dependent) throw conflict(`${dependent} names this organization's group ${name}. Change that first.`);
  }
}

export const removeOrganization = change({
  summary: "Delete an organization, with its groups and its members' roles and permissions in it",
  permission: "gatehouse.organizations.delete",
  route: { method: "delete", path: "/organizations/{id}", id: "deleteOrganization" },
  verb: { usage: "delete <id>" },
  input: byId,
  output: nothing,
  async run(context, { id }) {
    await requireEditable(context.db, ORGANIZATION, id);
    requireConditionsWithin(context, "organizations");
    await requireGroupsDeletable(context, id);
    await deleteDefinition(context.db, ORGANIZATION, id);
    await audit(context, "organization.deleted", { type: "organization", id });
  },
});

export const listOrganizationMembers = query({
  summary: "List an organization's members",
  permission: "gatehouse.organizations.read",
  route: { method: "get", path: "/organizations/{id}/members", id: "listMembers" },
  verb: { usage: "members <id>", columns: ["id", "type", "email", "username"] },
  input: byId.extend(pageInput),
  output: pageOf(holderOutput),
  async run({ db }, { id, ...page }) {
    await getDefinition(db, ORGANIZATION, id);
    return paged(page, ([after = ""], limit) => listMembers(db, id, after, limit), {
      keyOf: (row) => [row.id],
      itemOf: (row) => row,
    });
  },
});

export const addOrganizationMember = change({
  summary: "Add a member to an organization",
  permission: "gatehouse.assignments.create",
  route: { method: "put", path: "/organizations/{id}/members/{subject}", id: "addMember" },
  verb: { usage: "add <id> <subject>" },
  input: byId.extend(subjectReference),
  output: nothing,
  async run(context, { id, ...given }) {
    await getDefinition(context.db, ORGANIZATION, id);
    const subject = await getAssignable(context, given.subject);
    await assign(context.db, subject.id, { memberships: [id] });
    await requireGainsWithin(context, subject.id, subject);
    await audit(context, "member.added", subject, { organization: id });
  },
});

export const removeOrganizationMember = change({
  summary: "Remove a member, with their groups, roles and permissions in the organization",
  permission: "gatehouse.assignments.delete",
  route: { method: "delete", path: "/organizations/{id}/members/{subject}", id: "removeMember" },
  verb: { usage: "remove <id> <subject>" },
  input: byId.extend(subjectReference),
  output: nothing,
  async run(context, { id, ...given }) {
    const subject = await getAssignable(context, given.subject, { takesAway: true });
    const sources = await removeMember(context.db, id, subject.id);
    if (sources.length === 0)
      throw new GatehouseError("not_found", `${shownNameOf(subject)} is not a member of ${id}.`);
    if (sources.includes("config")) throw conflict("The config file lists this member. Remove them there.");
    await requireGainsWithin(context, subject.id, subject);
    await audit(context, "member.removed", subject, { organization: id });
  },
});
