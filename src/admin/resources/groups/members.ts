import { z } from "zod";
import {
  addGroupMembers,
  listGroupMembers,
  listOwnMemberships,
  removeGroupMember,
  wouldShortenMembership,
} from "../../../access/groups/group-members.ts";
import { ancestryOf, groupsAbove, groupsWithin, ownGroupsOf } from "../../../access/groups/nesting.ts";
import { findUnknown } from "../../../access/model/known-names.ts";
import type { Subject } from "../../../access/subjects.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { controlled, requireAlso, requireGainsWithin } from "../../operations/guards/escalation.ts";
import { getSubject, getUser, type Lookup } from "../../operations/lookups/subjects.ts";
import {
  audit,
  change,
  conflict,
  type OperationContext,
  query,
  refuseField,
  refuseItems,
} from "../../operations/operation.ts";
import { nothing, paged, pageInput, pageOf, reference, time } from "../../operations/schemas/shapes.ts";
import { expiry, holderOutput, shownNameOf } from "../access/assignments.ts";
import { byName } from "./operations.ts";

const user = reference.describe("A user's id, email address or username.");
const SOURCES = "api, config, or provider:NAME.";

function requireGroup({ snapshot }: OperationContext, name: string): void {
  // No similar name is suggested, since the caller may not be allowed to read groups.
  if (!snapshot.model.groups.has(name))
    throw new GatehouseError("not_found", findUnknown("group", name, new Set()) ?? "");
}

async function getMember(context: OperationContext, name: string, lookup?: Lookup): Promise<Subject> {
  const subject = await getSubject(context, name, lookup);
  if (subject.type !== "user")
    refuseField("subject", "Only users can be in a group. Assign roles to the client itself.");
  return controlled(context, subject);
}

/** For a user who has just been created. The caller then checks what they have gained. */
export async function addFirstGroups(context: OperationContext, userId: string, groups: string[]): Promise<void> {
  if (groups.length === 0) return;
  requireAlso(context, "gatehouse.assignments.create", "Adding a user to groups");
  refuseItems("groups", groups, (name) => findUnknown("group", name, context.snapshot.model.groups));
  await addGroupMembers(
    context.db,
    groups.map((group) => ({ userId, group })),
  );
  for (const group of new Set(groups))
    await audit(context, "group.member_added", { type: "user", id: userId }, { group, expires_at: null });
}

export const listMembers = query({
  summary: "List a group's members",
  permission: "gatehouse.groups.read",
  route: { method: "get", path: "/groups/{name}/members", id: "listGroupMembers" },
  verb: { usage: "members <name>", columns: ["id", "email", "username", "expires_at", "sources"] },
  input: byName.extend({
    subgroups: z
      .enum(["exclude", "include"])
      .default("exclude")
      .describe("Whether to list the members of its subgroups too."),
    ...pageInput,
  }),
  output: pageOf(
    holderOutput.extend({
      expires_at: time.nullable(),
      sources: z.array(z.string()).describe(`Who added them: ${SOURCES}`),
    }),
  ),
  async run(context, { name, subgroups, ...page }) {
    requireGroup(context, name);
    const groups = subgroups === "include" ? groupsWithin(context.snapshot.model, [name]) : [name];
    return paged(page, ([after = ""], limit) => listGroupMembers(context.db, groups, after, limit), {
      keyOf: ({ id }) => [id],
      itemOf: (row) => ({ ...row, type: "user" as const, expires_at: row.expiresAt }),
    });
  },
});

export const addMember = change({
  summary: "Add a user to a group, which gives them its roles",
  permission: "gatehouse.assignments.create",
  route: { method: "put", path: "/groups/{name}/members/{subject}", id: "addGroupMember" },
  verb: { usage: "add <name> <subject>", example: "newsroom name@example.com --expires 30d" },
  input: byName.extend({ subject: user, ...expiry }),
  output: nothing,
  async run(context, { name: group, expires_at: expiresAt, ...given }) {
    requireGroup(context, group);
    const subject = await getMember(context, given.subject);
    const membership = { userId: subject.id, group, expiresAt };
    if (await wouldShortenMembership(context.db, membership))
      requireAlso(context, "gatehouse.assignments.delete", "Bringing a membership's end forward");
    await addGroupMembers(context.db, [membership]);
    await requireGainsWithin(context, subject.id, subject);
    const expires_at = expiresAt === undefined ? null : new Date(expiresAt);
    await audit(context, "group.member_added", subject, { group, expires_at });
  },
});

export const removeMember = change({
  summary: "Remove a user from a group",
  permission: "gatehouse.assignments.delete",
  route: { method: "delete", path: "/groups/{name}/members/{subject}", id: "removeGroupMember" },
  verb: { usage: "remove <name> <subject>" },
  input: byName.extend({ subject: user }),
  output: nothing,
  async run(context, { name: group, ...given }) {
    requireGroup(context, group);
    const subject = await getMember(context, given.subject, { takesAway: true });
    const sources = await removeGroupMember(context.db, subject.id, group);
    if (sources.length === 0) {
      const who = shownNameOf(subject);
      const through = ownGroupsOf(subject).find(({ name }) => ancestryOf(context.snapshot.model, name).has(group));
      if (through) throw conflict(`${who} is in ${group} through its subgroup ${through.name}. Remove them from that.`);
      throw new GatehouseError("not_found", `${who} is not a member of ${group}.`);
    }
    if (sources.includes("config")) throw conflict("The config file lists this member. Remove them there.");
    await requireGainsWithin(context, subject.id, subject);
    await audit(context, "group.member_removed", subject, { group });
  },
});

export const listUserGroups = query({
  summary: "List the groups that a user is in, and their parents",
  permission: "gatehouse.assignments.read",
  route: { method: "get", path: "/users/{user}/groups", id: "listUserGroups" },
  verb: { usage: "memberships <user>", columns: ["name", "through", "roles", "expires_at", "source"] },
  input: z.strictObject({ user, ...pageInput }),
  output: pageOf(
    z.object({
      name: z.string(),
      organization: z.string().nullable(),
      roles: z.array(z.string()).describe("Those that this group lists itself."),
      through: z.string().nullable().describe("The subgroup that the user was added to, or null if it was this group."),
      expires_at: time.nullable(),
      source: z.string().describe(`Who added the user: ${SOURCES}`),
    }),
  ),
  async run(context, { user: given, ...page }) {
    const { id } = await getUser(context, given);
    const rows = (await listOwnMemberships(context.db, id))
      .flatMap(({ name: own, expiresAt: expires_at, source }) =>
        groupsAbove(context.snapshot.model, own).map(({ name, organization = null, roles }) => {
          const through = name === own ? null : own;
          // No name holds a line break, which sorts before every character that a name can hold.
          const key = [name, through ?? "", source].join("\n");
          return { key, name, organization, roles: [...roles], through, expires_at, source };
        }),
      )
      .sort((first, second) => (first.key < second.key ? -1 : 1));
    return paged(page, async ([after = ""], limit) => rows.filter(({ key }) => key > after).slice(0, limit), {
      keyOf: ({ key }) => [key],
      itemOf: (row) => row,
    });
  },
});
