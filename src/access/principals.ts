import type { AccessModel, Lineage, RankedGroup } from "./model/access-model.ts";
import { PatternSet } from "./model/permission-names.ts";
import type { Assignment, Subject } from "./subjects.ts";

/** A subject at one moment and in at most one organization, ready for any number of decisions. */
export interface Principal {
  subject: Subject;
  /** In milliseconds since 1970. */
  at: number;
  /** The one that is selected. */
  organization: string | undefined;
  lineages: readonly Lineage[];
  /** By rank. An organization's groups count only where it is selected. */
  groups: readonly RankedGroup[];
  direct: PatternSet | undefined;
  /** The same subject without what it holds only in the selected organization. */
  outsideOrganization: Principal | undefined;
  /** Where roles are left out for want of a second factor: the subject with them, whose restrictions still apply. */
  whole?: Principal;
}

export function principalOf(model: AccessModel, subject: Subject, organization?: string, at = Date.now()): Principal {
  const counts = (held: Assignment): boolean =>
    isActive(held, at) && (held.organization ?? organization) === organization;
  const direct = subject.permissions.filter(counts).map(({ name }) => name);
  // A loop, because `flatMap` is slow enough to show in the cost of a decision.
  const lineages: Lineage[] = [];
  for (const held of subject.roles) {
    const lineage = counts(held) && model.findLineage(held.name);
    if (lineage) lineages.push(lineage);
  }
  const groups: RankedGroup[] = [];
  for (const held of subject.groups) {
    const group = counts(held) && model.groups.get(held.name);
    if (group) groups.push(group);
  }
  return {
    subject,
    at,
    organization,
    lineages,
    groups: groups.length > 1 ? [...new Set(groups)].sort((first, second) => first.rank - second.rank) : groups,
    direct: direct.length > 0 ? new PatternSet(direct) : undefined,
    outsideOrganization: organization === undefined ? undefined : principalOf(model, subject, undefined, at),
  };
}

/** Inherited ones too, sorted. */
export function roleNamesOf({ lineages }: Principal): string[] {
  return [...new Set(lineages.flatMap(({ roles }) => [...roles.keys()]))].sort();
}

/** Their parents too, sorted. */
export function groupNamesOf({ groups }: Principal): string[] {
  return groups.map(({ name }) => name).sort();
}

/** Whoever holds something in an organization is a member of it for as long as they do. */
export function organizationsOf({ memberships, roles, permissions, groups }: Subject, at = Date.now()): string[] {
  const held = [...roles, ...permissions, ...groups].filter((assignment) => isActive(assignment, at));
  return [...new Set([...memberships, ...held.flatMap(({ organization }) => organization ?? [])])].sort();
}

/** Whether any role that the subject holds, in any organization, requires a second factor. */
export function hasRoleRequiringSecondFactor(model: AccessModel, { roles }: Subject): boolean {
  return roles.some((held) => isActive(held, Date.now()) && requiresSecondFactor(model, held.name));
}

/** Whether a role does, or one that it inherits. */
export function requiresSecondFactor(model: AccessModel, role: string): boolean {
  const requires = (name: string): boolean => model.roles.get(name)?.requireSecondFactor === true;
  return model.findLineage(role)?.roles.keys().some(requires) ?? false;
}

export function isActive({ expiresAt }: Assignment, at: number): boolean {
  return expiresAt === undefined || expiresAt > at;
}
