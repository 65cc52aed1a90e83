import type { JsonObject } from "../platform/database/tables.ts";
import { type Facts, toFactMap } from "./conditions/condition-facts.ts";
import { subjectFactsOf } from "./conditions/subject-facts.ts";
import type { AccessModel, Lineage, Policy, Rules } from "./model/access-model.ts";
import { isReserved } from "./model/permission-names.ts";
import type { Principal } from "./principals.ts";

/** What the caller says of one request. Whatever is absent is empty to a condition. */
export interface Situation {
  subjectProperties?: JsonObject | undefined;
  resource?: { type?: string | undefined; id?: string | undefined; properties?: JsonObject | undefined } | undefined;
  action?: { name?: string | undefined; properties?: JsonObject | undefined } | undefined;
  context?: JsonObject | undefined;
}

export interface PolicyResult {
  policy: Policy;
  /** Why its condition could not be evaluated. */
  failure?: string;
}

export type Decision =
  | { effect: "deny"; reason: "unknown_subject" | "disabled_subject" | "undeclared_permission" }
  | { effect: "allow"; reason: "superuser" | "role"; role: string; lineage: Lineage }
  | { effect: "allow"; reason: "direct_permission" }
  | ({ effect: "allow" | "deny"; reason: "policy" } & PolicyResult)
  | { effect: "deny"; reason: "not_granted"; unmet: PolicyResult[] }
  /** Only without a situation: these policies would decide, and `otherwise` is the answer where none holds. */
  | { effect: "conditional"; reason: "conditions"; policies: Policy[]; otherwise: Decision };

/**
 * The one function that decides access. It reads nothing but its arguments. Without a situation it answers for every
 * resource at once, and says `conditional` where a policy's condition would decide.
 */
export function decide(
  model: AccessModel,
  given: Principal | undefined,
  permission: string,
  situation?: Situation,
): Decision {
  if (!given) return { effect: "deny", reason: "unknown_subject" };
  const decision = decideFor(model, given, permission, situation);
  // Leaving a role out removes what it grants, and must not remove a policy that denies its holders.
  return given.whole ? stricterOf(decideFor(model, given.whole, permission, situation), decision) : decision;
}

function stricterOf(first: Decision, second: Decision): Decision {
  if (first.effect === "deny") return first;
  if (second.effect === "deny" || first.effect === "allow") return second;
  if (second.effect !== "conditional" || first.effect !== "conditional") return first;
  const policies = [...new Set([...first.policies, ...second.policies])];
  return { ...first, policies, otherwise: stricterOf(first.otherwise, second.otherwise) };
}

function decideFor(model: AccessModel, given: Principal, permission: string, situation?: Situation): Decision {
  if (given.subject.disabled) return { effect: "deny", reason: "disabled_subject" };
  const rules = model.findRules(permission);
  if (!rules) return { effect: "deny", reason: "undeclared_permission" };
  // The server belongs to no organization, and to no superuser.
  const reserved = isReserved(permission);
  const principal = (reserved && given.outsideOrganization) || given;
  const superuser = reserved ? undefined : principal.lineages.find((lineage) => lineage.superuser !== undefined);
  if (superuser?.superuser !== undefined)
    return { effect: "allow", reason: "superuser", role: superuser.superuser, lineage: superuser };

  let facts: Facts | undefined;
  const open: Policy[] = [];
  const holds = (policy: Policy): boolean | { failure: string } => {
    if (!policy.condition) return true;
    if (!situation) open.push(policy);
    facts ??= situation && factsOf(principal, permission, situation);
    return facts ? policy.condition(facts) : false;
  };
  const unlessOpen = (decision: Decision): Decision =>
    open.length > 0 ? { effect: "conditional", reason: "conditions", policies: open, otherwise: decision } : decision;

  for (const policy of rules.deny) {
    const result = appliesTo(policy, principal) && holds(policy);
    if (result) return { effect: "deny", reason: "policy", policy, ...(result !== true && result) };
  }
  const grant = findGrant(principal, rules, permission);
  if (grant) return unlessOpen(grant);

  const openDenials = open.length;
  const unmet: PolicyResult[] = [];
  for (const policy of rules.allow) {
    if (!appliesTo(policy, principal)) continue;
    const result = holds(policy);
    if (result === true) {
      open.length = openDenials;
      return unlessOpen({ effect: "allow", reason: "policy", policy });
    }
    unmet.push({ policy, ...(result !== false && result) });
  }
  const denial: Decision = { effect: "deny", reason: "not_granted", unmet };
  return open.length > openDenials ? unlessOpen(denial) : denial;
}

/** In a decision request: `<resource type>.<action>` where that is declared, and else the action alone. */
export function permissionOf(model: AccessModel, resourceType: string, actionName: string): string {
  const qualified = `${resourceType}.${actionName}`;
  return model.apiByPermission.has(qualified) ? qualified : actionName;
}

function appliesTo({ roles }: Policy, { lineages }: Principal): boolean {
  return roles === undefined || lineages.some((lineage) => roles.some((role) => lineage.roles.has(role)));
}

function findGrant({ lineages, direct }: Principal, { holders }: Rules, permission: string): Decision | undefined {
  for (const lineage of lineages) {
    const [few, many] = holders.size < lineage.roles.size ? [holders, lineage.roles] : [lineage.roles, holders];
    for (const role of few.keys()) if (many.has(role)) return { effect: "allow", reason: "role", role, lineage };
  }
  return direct?.covers(permission) ? { effect: "allow", reason: "direct_permission" } : undefined;
}

function factsOf(
  principal: Principal,
  permission: string,
  { subjectProperties, resource, action, context }: Situation,
): Facts {
  return {
    subject: subjectFactsOf(principal, subjectProperties),
    resource: { type: resource?.type ?? "", id: resource?.id ?? "", properties: toFactMap(resource?.properties) },
    action: { name: action?.name ?? permission, properties: toFactMap(action?.properties) },
    context: toFactMap(context),
  };
}
