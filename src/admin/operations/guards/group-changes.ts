import { isDeepStrictEqual } from "node:util";
import { sql } from "kysely";
import {
  adminPermissionsOfGroup,
  adminPermissionsOfSubject,
  isUnderPolicy,
} from "../../../access/administrators/admin-permissions.ts";
import { SERVER_PERMISSIONS } from "../../../access/administrators/built-in.ts";
import { loadJointSubject } from "../../../access/assignments/joint-subject.ts";
import type { Group } from "../../../access/groups/groups.ts";
import { groupsAbove, groupsWithin, rolesOfGroup } from "../../../access/groups/nesting.ts";
import type { AccessModel } from "../../../access/model/access-model.ts";
import type { OperationContext } from "../operation.ts";
import { requireAlso, requireConditionsWithin, requireMayGiveForGood, requireWithin } from "./escalation.ts";

/** Nobody changes what a group's members hold unless they could change it for each. Call it before the change. */
export async function requireMembersWithin(context: OperationContext, name: string): Promise<void> {
  // That spares most changes the reading of every member's roles.
  if (SERVER_PERMISSIONS.every((permission) => context.holds(permission))) return;
  const { model } = context.snapshot;
  const members = sql`
    select subject_id from group_members
    where group_name = any(${groupsWithin(model, [name])}) and (expires_at is null or expires_at > now())`;
  const joint = await loadJointSubject(context.db, model, members);
  if (joint) requireWithin(context, adminPermissionsOfSubject(model, joint), `A member of the group ${name}`);
}

/** Whether the members of a group hold the same, whichever of these it is. */
export function givesTheSame(first: Group, second: Group): boolean {
  const given = ({ roles, parents, attributes }: Group): unknown => [new Set(roles), new Set(parents), attributes];
  return isDeepStrictEqual(given(first), given(second));
}

/**
 * Changing or deleting a group assigns and removes roles, for its members of now and later, and with no end. `after` is
 * the model as the change has left it.
 */
export function requireMayChangeGroup(context: OperationContext, name: string, after: AccessModel): void {
  const before = context.snapshot.model;
  const [old, fresh] = [before.groups.get(name), after.groups.get(name)];
  const linksOf = (group: Group | undefined): Set<string> => new Set([group?.roles ?? [], group?.parents ?? []].flat());
  if (!linksOf(fresh).isSubsetOf(linksOf(old)))
    requireAlso(context, "gatehouse.assignments.create", "Giving a group roles or parents");
  if (!linksOf(old).isSubsetOf(linksOf(fresh)))
    requireAlso(context, "gatehouse.assignments.delete", "Removing a group's roles or parents");

  const had = adminPermissionsOfGroup(before, name);
  const involved = [...new Set([...had, ...adminPermissionsOfGroup(after, name)])];
  requireWithin(context, involved, "This change");
  const gains = involved.filter((permission) => !had.includes(permission) || isUnderPolicy(after, permission));
  requireMayGiveForGood(context, gains, "This change");

  // An organization's groups count only there, and the server's own permissions are decided outside any.
  if ((old ?? fresh)?.organization !== undefined) {
    if (!old || !fresh) requireConditionsWithin(context, "organizations");
    return;
  }
  const differs = (view: (model: AccessModel) => unknown): boolean => !isDeepStrictEqual(view(before), view(after));
  if (differs((model) => new Set(rolesOfGroup(model, name)))) requireConditionsWithin(context, "roles");
  if (differs((model) => new Set(groupsAbove(model, name).map((group) => group.name))))
    requireConditionsWithin(context, "groups");
  // A group's level decides whose value counts, also between its subgroups and the other groups of their members.
  const inherited = (model: AccessModel): Set<string> =>
    new Set(
      groupsAbove(model, name)
        .filter(hasAttributes)
        .map((group) => group.name),
    );
  if (differs(attributesByRank) || differs(inherited)) requireConditionsWithin(context, "attributes");
}

/** For whatever puts users of its own choosing in a group, for any length of time. */
export function requireMayFillGroup(context: OperationContext, name: string): void {
  const { model } = context.snapshot;
  requireMayGiveForGood(context, adminPermissionsOfGroup(model, name), `The group ${name}`);
  if (model.groups.get(name)?.organization !== undefined) {
    requireConditionsWithin(context, "organizations");
    return;
  }
  requireConditionsWithin(context, "groups");
  if (rolesOfGroup(model, name).length > 0) requireConditionsWithin(context, "roles");
  if (groupsAbove(model, name).some(hasAttributes)) requireConditionsWithin(context, "attributes");
}

function hasAttributes({ attributes }: Group): boolean {
  return Object.keys(attributes).length > 0;
}

function attributesByRank({ groups }: AccessModel): unknown {
  return [...groups.values()].filter(hasAttributes).map(({ name, attributes }) => [name, attributes]);
}
