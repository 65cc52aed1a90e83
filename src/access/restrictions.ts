import { adminPermissionsMatching, adminPermissionsOfRole } from "./administrators/admin-permissions.ts";
import { namesInCondition } from "./apps/named-holdings.ts";
import { findConditionReferences, type HeldFact } from "./conditions/condition-references.ts";
import { groupsAbove, rolesOfGroup } from "./groups/nesting.ts";
import type { AccessModel, Policy } from "./model/access-model.ts";
import { requiresSecondFactor } from "./principals.ts";

// Each function here takes the name of a role or of a group. No name is both.

/** All that comes with a role or a group, as conditions see it. For attributes, their keys. */
type Holdings = Record<HeldFact, string[]>;

/**
 * Whether someone could gain by losing it: it requires a second factor, a deny policy names it, or a condition asks
 * about it, perhaps to rule its holders out. Users may not remove such a role or group from themselves.
 */
export function isRestricting(model: AccessModel, name: string): boolean {
  return holdingsOf(model, name).roles.some((role) => requiresSecondFactor(model, role)) || mayBeRuledOut(model, name);
}

/** Whether a deny policy, or any condition or custom claim, could keep something from its holders. */
export function mayBeRuledOut(model: AccessModel, name: string): boolean {
  const held = holdingsOf(model, name);
  const { conditions, claims } = model.appExpressions;
  return (
    listPoliciesAbout(model, name).length > 0 ||
    conditions.some((when) => asksAbout(when, held)) ||
    claims.some((text) => claimDependsOn(text, held))
  );
}

/** A claim that only passes a list on says no more than `groups` does, so for the lists only names count. */
function claimDependsOn(text: string, held: Holdings): boolean {
  return (
    (["roles", "groups"] as const).some((kind) =>
      namesInCondition(text, kind).some((name) => held[kind].includes(name)),
    ) ||
    findConditionReferences(text, "organizations").names.some((name) => held.organizations.includes(name)) ||
    asksAbout(text, { roles: [], groups: [], organizations: [], attributes: held.attributes })
  );
}

/** Whether a deny policy names it, or asks about it in its condition. */
export function isDenied(model: AccessModel, name: string): boolean {
  return listPoliciesAbout(model, name).some(({ effect }) => effect === "deny");
}

/** Whether holding it could give one of the server's own permissions, also through a policy's condition. */
export function mayAdminister(model: AccessModel, name: string): boolean {
  const allows = ({ effect, permissions }: Policy): boolean =>
    effect === "allow" && adminPermissionsMatching(permissions).length > 0;
  const grants = (role: string): boolean => adminPermissionsOfRole(model, role, { denied: false }).length > 0;
  const { roles, organizations } = holdingsOf(model, name);
  return (organizations.length === 0 && roles.some(grants)) || listPoliciesAbout(model, name).some(allows);
}

/** Whether holding it could give any permission, by itself or through an allow policy. */
export function grantsAnything(model: AccessModel, name: string): boolean {
  const held = holdingsOf(model, name);
  const allows = ({ effect, roles = [], when }: Policy): boolean =>
    effect === "allow" && (roles.some((role) => held.roles.includes(role)) || asksAbout(when, held));
  return (
    held.roles
      .flatMap((role) => model.roles.get(role) ?? [])
      .some(({ permissions, superuser }) => superuser || permissions.length > 0) || model.policies.values().some(allows)
  );
}

function listPoliciesAbout(model: AccessModel, name: string): Policy[] {
  const held = holdingsOf(model, name);
  return [...model.policies.values()].filter(
    ({ effect, roles = [], when }) =>
      (effect === "deny" && roles.some((role) => held.roles.includes(role))) || asksAbout(when, held),
  );
}

function asksAbout(when: string | undefined, held: Holdings): boolean {
  return Object.entries(held).some(([fact, own]) => {
    if (own.length === 0) return false;
    const { names, whole } = findConditionReferences(when, fact as HeldFact);
    return whole || names.some((name) => own.includes(name));
  });
}

function holdingsOf(model: AccessModel, name: string): Holdings {
  const groups = groupsAbove(model, name);
  // A role that has left the config file may come back, so it still counts by its name.
  const withInherited = (role: string): string[] => [...(model.findLineage(role)?.roles.keys() ?? [role])];
  return {
    roles: (groups.length > 0 ? rolesOfGroup(model, name) : [name]).flatMap(withInherited),
    groups: groups.map((group) => group.name),
    organizations: groups.flatMap(({ organization }) => organization ?? []),
    attributes: groups.flatMap(({ attributes }) => Object.keys(attributes)),
  };
}
