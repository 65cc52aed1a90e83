import { rolesOfGroup } from "../groups/nesting.ts";
import type { AccessModel } from "../model/access-model.ts";
import { covers } from "../model/permission-names.ts";
import { principalOf, roleNamesOf } from "../principals.ts";
import type { Subject } from "../subjects.ts";
import { SERVER_PERMISSIONS } from "./built-in.ts";

/** Some of the server's own permissions, each with its end in milliseconds since 1970, which may be `Infinity`. */
export type Terms = ReadonlyMap<string, number>;

/**
 * The server's own permissions that a subject has or could come to have: were it enabled, a condition met or a deny
 * policy out of the way. Whoever controls the subject must be taken to control these.
 */
export function adminPermissionsOfSubject(model: AccessModel, subject: Subject, at = Date.now()): string[] {
  const principal = principalOf(model, subject, undefined, at);
  const held = new Set(roleNamesOf(principal));
  return SERVER_PERMISSIONS.filter((permission) => {
    const rules = model.findRules(permission);
    if (!rules) return false;
    const allowed = rules.allow.some(({ roles }) => roles?.some((role) => held.has(role)) ?? true);
    return allowed || !rules.holders.isDisjointFrom(held) || principal.direct?.covers(permission);
  });
}

/** The same, with the time at which each expires. */
export function adminTermsOfSubject(model: AccessModel, subject: Subject): Terms {
  const terms = new Map(lasting(adminPermissionsOfSubject(model, subject)));
  for (const at of terms.size > 0 ? expiriesOf(subject) : []) {
    const left = adminPermissionsOfSubject(model, subject, at);
    for (const [permission, until] of terms) if (until > at && !left.includes(permission)) terms.set(permission, at);
  }
  return terms;
}

export function lasting(permissions: readonly string[]): Terms {
  return new Map(permissions.map((permission) => [permission, Infinity]));
}

/** The times at which what a subject holds outside any organization changes, soonest first. */
export function expiriesOf({ roles, permissions, groups }: Subject): number[] {
  const times = [...roles, ...permissions, ...groups].flatMap(({ expiresAt, organization }) =>
    organization === undefined ? (expiresAt ?? []) : [],
  );
  return [...new Set(times)].sort((first, second) => first - second);
}

/**
 * Those that holding a role bears on: that it grants and, unless `denied` is false, that a policy denies its holders.
 */
export function adminPermissionsOfRole(model: AccessModel, name: string, { denied = true } = {}): string[] {
  const held = new Set(model.findLineage(name)?.roles.keys());
  return SERVER_PERMISSIONS.filter((permission) => {
    const rules = model.findRules(permission);
    if (!rules) return false;
    const policies = denied ? [...rules.allow, ...rules.deny] : rules.allow;
    return policies.some(({ roles }) => roles?.some((role) => held.has(role))) || !rules.holders.isDisjointFrom(held);
  });
}

/** Those that being in a group bears on by its roles. An organization's group bears on none. */
export function adminPermissionsOfGroup(model: AccessModel, name: string): string[] {
  if (model.groups.get(name)?.organization !== undefined) return [];
  return [...new Set(rolesOfGroup(model, name).flatMap((role) => adminPermissionsOfRole(model, role)))].sort();
}

export function adminPermissionsMatching(patterns: readonly string[]): string[] {
  return SERVER_PERMISSIONS.filter((permission) => patterns.some((pattern) => covers(pattern, permission)));
}

/** Whether a policy bears on a permission, so that any change to a subject or a role might give it. */
export function isUnderPolicy(model: AccessModel, permission: string): boolean {
  const { allow = [], deny = [] } = model.findRules(permission) ?? {};
  return allow.length + deny.length > 0;
}
