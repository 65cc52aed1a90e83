import type { AccessModel } from "./access-model.ts";
import { SERVER_PERMISSIONS } from "./built-in.ts";
import { covers } from "./permission-names.ts";
import { principalOf, roleNamesOf } from "./principals.ts";
import type { Subject } from "./subjects.ts";

/**
 * The server's own permissions that a subject has or could come to have: were it enabled, a condition met or a deny
 * policy out of the way. Whoever controls the subject must be taken to control these.
 */
export function reachOfSubject(model: AccessModel, subject: Subject): string[] {
  const principal = principalOf(model, subject);
  const held = new Set(roleNamesOf(principal));
  return SERVER_PERMISSIONS.filter((permission) => {
    const rules = model.findRules(permission);
    if (!rules) return false;
    const allowed = rules.allow.some(({ roles }) => roles?.some((role) => held.has(role)) ?? true);
    return allowed || !rules.holders.isDisjointFrom(held) || principal.direct?.covers(permission);
  });
}

/** Those that holding a role bears on, whether it gives them or a policy denies them to its holders. */
export function reachOfRole(model: AccessModel, name: string): string[] {
  const held = new Set(model.findLineage(name)?.roles.keys());
  return SERVER_PERMISSIONS.filter((permission) => {
    const rules = model.findRules(permission);
    if (!rules) return false;
    const named = [...rules.allow, ...rules.deny].some(({ roles }) => roles?.some((role) => held.has(role)));
    return named || !rules.holders.isDisjointFrom(held);
  });
}

export function reachOfPatterns(patterns: readonly string[]): string[] {
  return SERVER_PERMISSIONS.filter((permission) => patterns.some((pattern) => covers(pattern, permission)));
}
