import type { ClientAccess } from "../../apps/clients/access-schema.ts";
import type { ClientDefinition } from "../../apps/clients/clients.ts";
import { type Condition, toCondition } from "../conditions/conditions.ts";
import type { AccessModel, RankedGroup } from "../model/access-model.ts";
import { isActive, type Principal, principalOf } from "../principals.ts";
import { type FactorRules, findProvenSubject, type Proof } from "../single-factor.ts";
import type { Subject } from "../subjects.ts";
import { type AppFacts, appFactsOf, compileStored, createAccessCompiler } from "./app-expressions.ts";
import { namesInCondition } from "./named-holdings.ts";

export interface AppAdmission {
  allowed: true;
  reason: "everyone" | "group" | "role" | "condition";
  /** Of the group or role. */
  name?: string;
}

export interface AppRefusal {
  allowed: false;
  reason: "disabled" | "not_listed" | "condition_false" | "condition_failed";
  failure?: string;
  /** The condition held until the groups of organizations that are not selected were counted. */
  withAllGroups?: true;
}

export type AppDecision = AppAdmission | AppRefusal;

interface CompiledCondition {
  holds(facts: AppFacts): ReturnType<Condition>;
  roles: string[];
  groups: string[];
}

// By identity, so an entry lasts as long as its snapshot of the catalog.
const compiled = new WeakMap<ClientAccess, CompiledCondition>();

/**
 * The one place that decides who may use an app. It reads nothing but its arguments. A superuser is no exception:
 * that role is about permissions, and an app's own data is not among them.
 */
export function decideAppAccess(
  { model }: { model: AccessModel },
  client: ClientDefinition,
  subject: Subject,
  { organization, at = Date.now() }: { organization?: string | undefined; at?: number } = {},
): AppDecision {
  const { access } = client;
  if (subject.disabled) return { allowed: false, reason: "disabled" };
  if (!access) return { allowed: true, reason: "everyone" };
  const principal = appPrincipalOf(model, client, subject, organization, at);
  // The name of an organization's group says which organization is meant, so that need not be selected.
  const isMember = (name: string): boolean =>
    model.groups.has(name) && subject.groups.some((held) => held.name === name && isActive(held, at));
  const admission = findListed(access, principal, isMember);
  if (!admission) return { allowed: false, reason: "not_listed" };
  if (access.when === undefined) return admission;

  const { holds, roles, groups } = conditionOf(access, access.when);
  // Else `!("banned" in subject.groups)` would let everyone in once that group has left the config file.
  const gone = roles.find((name) => !model.roles.has(name)) ?? groups.find((name) => !model.groups.has(name));
  if (gone !== undefined)
    return { allowed: false, reason: "condition_failed", failure: `it names ${gone}, which is gone` };
  const facts = appFactsOf(client, principal);
  facts.subject.groups = [...new Set([...facts.subject.groups, ...groups.filter(isMember)])];
  const result = holds(facts);
  if (result !== true) return refusalOf(result);
  // Else leaving `organization` out of the sign-in URL would hide a group, or its attribute, that keeps the user out.
  const whole = findWithAllGroups(model, principal);
  const wholeResult = whole ? holds(appFactsOf(client, whole)) : true;
  return wholeResult === true ? admission : { ...refusalOf(wholeResult), withAllGroups: true };
}

function refusalOf(result: false | { failure: string }): AppRefusal {
  return { allowed: false, ...(result ? { reason: "condition_failed", ...result } : { reason: "condition_false" }) };
}

/** Nothing where the principal has all of the subject's groups already. */
function findWithAllGroups(model: AccessModel, principal: Principal): Principal | undefined {
  const { subject, groups: seen, organization, at } = principal;
  const elsewhere = subject.groups.filter((held) => held.organization !== undefined && isActive(held, at));
  const unseen = new Set(elsewhere.flatMap(({ name }) => model.groups.get(name) ?? [])).difference(new Set(seen));
  if (unseen.size === 0) return undefined;
  // Where an organization is selected, another's value for an attribute must not take the place of its own.
  const precedence = (group: RankedGroup): number => Number(organization !== undefined && unseen.has(group));
  const groups = [...seen, ...unseen].sort(
    (first, second) => precedence(first) - precedence(second) || first.rank - second.rank,
  );
  return { ...principal, groups };
}

/**
 * Whether the user of a token may still use its app. A role that the token's proof is too weak for lets nobody in, and
 * still keeps its holder out where the condition says so.
 */
export function acceptsToken(
  rules: FactorRules,
  client: ClientDefinition | undefined,
  subject: Subject,
  proof: Proof,
): boolean {
  if (!client?.access) return client !== undefined;
  const isAllowed = (as: Subject): boolean => decideAppAccess(rules, client, as, proof).allowed;
  const proven = findProvenSubject(rules, subject, proof);
  return proven !== undefined && isAllowed(proven) && (proven === subject || isAllowed(subject));
}

/**
 * The subject as `access`, `claims` and the `groups` claim see it. Anyone can add `organization` to a sign-in URL, and an
 * app that does not read `org_id` would take a role in that organization for one of its own.
 */
export function appPrincipalOf(
  model: AccessModel,
  client: ClientDefinition,
  subject: Subject,
  organization: string | undefined,
  at?: number,
): Principal {
  return principalOf(model, subject, client.organizations ? organization : undefined, at);
}

function findListed(
  { groups, roles, when }: ClientAccess,
  { lineages }: Principal,
  isMember: (group: string) => boolean,
): AppAdmission | undefined {
  if (!groups && !roles) return when === undefined ? undefined : { allowed: true, reason: "condition" };
  const group = groups?.find(isMember);
  if (group !== undefined) return { allowed: true, reason: "group", name: group };
  const role = roles?.find((name) => lineages.some((lineage) => lineage.roles.has(name)));
  return role === undefined ? undefined : { allowed: true, reason: "role", name: role };
}

function conditionOf(access: ClientAccess, when: string): CompiledCondition {
  const condition = compiled.get(access) ?? {
    holds: compileStored(() => toCondition(createAccessCompiler()(when))),
    roles: namesInCondition(when, "roles"),
    groups: namesInCondition(when, "groups"),
  };
  compiled.set(access, condition);
  return condition;
}
