import { type HeldFact, mayRead } from "./conditions/condition-references.ts";
import { decide } from "./decide.ts";
import type { AccessModel, Api } from "./model/access-model.ts";
import { BUILT_IN_API } from "./model/permission-names.ts";
import { type Principal, principalOf, roleNamesOf } from "./principals.ts";
import type { Subject } from "./subjects.ts";

export interface Entitlements {
  roles: string[];
  /** Held whatever the resource. */
  permissions: string[];
  /** Held or not as a policy's condition says. */
  conditional: string[];
  /** Likewise, but a question about the subject would allow too much unless it says that one factor was given. */
  singleFactor: string[];
}

/** What a principal holds on an API, of all its permissions or only `among` some. */
export function entitlementsOf(
  model: AccessModel,
  principal: Principal,
  api: Api,
  among?: readonly string[],
): Entitlements {
  const candidates = among?.filter((name) => model.apiByPermission.get(name) === api) ?? api.permissions;
  const { allow = [], conditional = [] } = Object.groupBy(candidates, (name) => decide(model, principal, name).effect);
  const singleFactor = conditional.filter((name) => mayAllowWholeMore(model, principal, name));
  return {
    roles: roleNamesOf(principal),
    permissions: allow,
    conditional: conditional.filter((name) => !singleFactor.includes(name)),
    singleFactor,
  };
}

/** Whether the roles and groups that are left out could turn some resource's denial into an allowance. In doubt, they could. */
export function mayAllowWholeMore(model: AccessModel, { whole, ...reduced }: Principal, permission: string): boolean {
  if (!whole) return false;
  const [less, more] = [decide(model, reduced, permission), decide(model, whole, permission)];
  if (less.effect !== "conditional") return false;
  if (more.effect !== "conditional" || more.otherwise.effect !== less.otherwise.effect) return true;
  const differing: HeldFact[] = ["roles", "organizations"];
  if (whole.groups.length > reduced.groups.length) differing.push("groups", "attributes");
  return (
    less.policies.some(({ when }) => differing.some((fact) => mayRead(when, fact))) ||
    more.policies.some((policy) => policy.effect === "allow" && !less.policies.includes(policy))
  );
}

/** The server's own permissions that a subject holds, or would if it were enabled or a condition were met. */
export function serverPermissionsOf(model: AccessModel, subject: Subject): string[] {
  const principal = principalOf(model, { ...subject, disabled: false });
  return (model.apis.get(BUILT_IN_API)?.permissions ?? []).filter(
    (name) => decide(model, principal, name).effect !== "deny",
  );
}
