import type { AccessModel } from "../model/access-model.ts";
import type { Assignment, Assignments } from "../subjects.ts";
import type { Group } from "./groups.ts";

/** A group and all that it is nested in, nearest first, each with the subgroup through which it was reached. */
export function ancestryOf({ groups }: AccessModel, start: string): Map<string, string | undefined> {
  const reached = new Map<string, string | undefined>(groups.has(start) ? [[start, undefined]] : []);
  // A Map's iterator also visits what is added on the way, so this is a breadth-first search.
  for (const name of reached.keys()) {
    for (const parent of groups.get(name)?.parents ?? [])
      if (groups.has(parent) && !reached.has(parent)) reached.set(parent, name);
  }
  return reached;
}

/** All the groups that a member of this one is in. */
export function groupsAbove(model: AccessModel, name: string): Group[] {
  return [...ancestryOf(model, name).keys()].flatMap((above) => model.groups.get(above) ?? []);
}

/** The named groups and all that are nested in them, nearest first. */
export function groupsWithin({ groups }: AccessModel, names: readonly string[]): string[] {
  const links = groups.values().flatMap(({ name, parents }) => parents.map((parent) => ({ name, parent })));
  const below = Map.groupBy(links, ({ parent }) => parent);
  const reached = new Set(names.filter((name) => groups.has(name)));
  for (const parent of reached) for (const { name } of below.get(parent) ?? []) reached.add(name);
  return [...reached];
}

/** The roles that a group and its parents list. */
export function rolesOfGroup(model: AccessModel, name: string): string[] {
  return [...new Set(groupsAbove(model, name).flatMap(({ roles }) => roles))];
}

/** The groups whose members are given any of these roles. */
export function groupsGiving(model: AccessModel, roles: readonly string[]): string[] {
  const listing = [...model.groups.values()].filter((group) => group.roles.some((role) => roles.includes(role)));
  return groupsWithin(
    model,
    listing.map(({ name }) => name),
  );
}

/** The groups that a subject was put in, without their parents. */
export function ownGroupsOf({ groups }: Assignments): Assignment[] {
  return groups.filter(({ inherited }) => !inherited);
}

/** The subject as it would be in just these groups. It works out in memory what `assignments_of` does in SQL. */
export function withGroups<T extends Assignments>(model: AccessModel, subject: T, own: readonly Assignment[]): T {
  const groups: Assignment[] = [];
  const roles = subject.roles.filter(({ group }) => group === undefined);
  for (const { name: start, expiresAt } of own) {
    for (const { name, organization, roles: given } of groupsAbove(model, start)) {
      groups.push({ name, organization, expiresAt, inherited: name !== start });
      for (const role of given) roles.push({ name: role, organization, expiresAt, group: name });
    }
  }
  return { ...subject, groups, roles };
}
