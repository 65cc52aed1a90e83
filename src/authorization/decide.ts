import { type AccessModel, type Api, expandRoles, type Role } from "./access-model.ts";
import { isReserved, PatternSet } from "./permission-names.ts";
import type { Subject } from "./subjects.ts";

/** A subject with its roles worked out, ready for any number of decisions. */
export interface Principal {
  subject: Subject;
  /** Inherited ones too. */
  roles: readonly Role[];
  direct: PatternSet;
}

export function principalOf(model: AccessModel, subject: Subject): Principal {
  return { subject, roles: expandRoles(model, subject.roles), direct: new PatternSet(subject.permissions) };
}

/** The one function that decides access. It reads nothing but its arguments. */
export function decide(model: AccessModel, principal: Principal, permission: string): boolean {
  if (principal.subject.disabled || !model.apiByPermission.has(permission)) return false;
  if (!isReserved(permission) && principal.roles.some((role) => role.superuser)) return true;
  return principal.direct.covers(permission) || principal.roles.some((role) => role.patterns.covers(permission));
}

export interface Entitlements {
  roles: string[];
  permissions: string[];
}

/** What a subject holds on an API, of all its permissions or only `among` some. */
export function entitlementsOf(
  model: AccessModel,
  subject: Subject,
  api: Api,
  among?: readonly string[],
): Entitlements {
  const principal = principalOf(model, subject);
  const candidates = among?.filter((name) => model.apiByPermission.get(name) === api) ?? api.permissions;
  return {
    roles: roleNamesOf(model, subject),
    permissions: candidates.filter((permission) => decide(model, principal, permission)),
  };
}

export function roleNamesOf(model: AccessModel, subject: Subject): string[] {
  return expandRoles(model, subject.roles)
    .map((role) => role.name)
    .sort();
}
