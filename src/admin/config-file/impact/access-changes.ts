import { sql } from "kysely";
import {
  type ConditionReferences,
  findConditionReferences,
  type HeldFact,
} from "../../../access/conditions/condition-references.ts";
import { type Decision, decide } from "../../../access/decide.ts";
import type { AccessModel, Policy } from "../../../access/model/access-model.ts";
import { groupNamesOf, organizationsOf, type Principal, principalOf, roleNamesOf } from "../../../access/principals.ts";
import { type Assignments, assignmentsOf } from "../../../access/subjects.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { SubjectType } from "../../../platform/database/tables.ts";
import { createAffectedFinder, policyEffect } from "./affected-permissions.ts";

/** What a change does to one permission of some subjects. */
export interface AccessChange {
  subject_type: SubjectType;
  count: number;
  permission: string;
  change: "gain" | "lose" | "gain_conditionally" | "become_conditional" | "condition_changes";
  /** What gives it, or for a loss what gave it or now denies it. */
  through: "role" | "superuser" | "direct_permission" | "policy" | "deny_policy";
  names: string[];
  /** Where it differs from what happens outside any organization. */
  organization?: string | undefined;
}

type Outcome = Pick<AccessChange, "change" | "through" | "names">;

/** Subjects that hold the same before and after. Null where they did not, or will not, exist or be enabled. */
interface Cohort {
  type: SubjectType;
  count: number;
  before: Assignments | null;
  after: Assignments | null;
  /** The attributes that they have themselves and that some group has too, whose value therefore does not reach them. */
  ownKeys: string[] | null;
}

const holders = sql`
  select id, 'user' as type, ${assignmentsOf("users.id")} as held from users where disabled_at is null
  union all
  select id, 'client', ${assignmentsOf("clients.id")} from clients where type = 'machine' and retired_at is null`;

/** Notes who holds what now. Call the result in the same transaction, once the file is written. */
export async function watchAccess(
  transaction: Database,
  before: AccessModel,
): Promise<(after: AccessModel) => Promise<AccessChange[]>> {
  await sql`create temporary table held_before on commit drop as ${holders}`.execute(transaction);
  return async (after) => {
    const groupKeys = [before, after].flatMap(({ groups }) =>
      [...groups.values()].flatMap(({ attributes }) => Object.keys(attributes)),
    );
    const ownKeys =
      groupKeys.length === 0
        ? sql`null`
        : sql`(
      select array_agg(key order by key) from users, jsonb_object_keys(attributes) as key
      where users.id = held_after.id and key = any(${[...new Set(groupKeys)]}))`;
    const { rows } = await sql<Cohort>`
      select type, count(*)::int as count, held_before.held as before, held_after.held as after, ${ownKeys} as own_keys
      from held_before full join (${holders}) as held_after using (id, type)
      group by type, held_before.held, held_after.held, own_keys`.execute(transaction);
    return compareCohorts(rows, before, after);
  };
}

function compareCohorts(cohorts: Cohort[], before: AccessModel, after: AccessModel): AccessChange[] {
  const findAffected = createAffectedFinder(before, after);
  const everything = new Set([...before.apiByPermission.keys(), ...after.apiByPermission.keys()]);
  const changes = new Map<string, AccessChange>();
  const termsOf = createTermsReader();
  for (const cohort of cohorts) {
    const { type, count, ownKeys } = cohort;
    const attributes = Object.fromEntries((ownKeys ?? []).map((key) => [key, null]));
    const [old, fresh] = [cohort.before, cohort.after].map((held) =>
      held ? { type, id: "", disabled: false, attributes, ...held } : undefined,
    );
    const unchanged = old && JSON.stringify(cohort.before) === JSON.stringify(cohort.after);
    const permissions = unchanged
      ? findAffected(
          old.roles.map(({ name }) => name),
          old.groups.map(({ name }) => name),
        )
      : everything;
    if (permissions.size === 0) continue;
    const outside = new Map<string, Outcome["change"]>();
    for (const organization of new Set([
      undefined,
      ...[old, fresh].flatMap((subject) => (subject ? organizationsOf(subject) : [])),
    ])) {
      const was = old && principalOf(before, old, organization);
      const is = fresh && principalOf(after, fresh, organization);
      for (const permission of permissions) {
        const [first, second] = [decide(before, was, permission), decide(after, is, permission)];
        const outcome = compare(first, second, termsOf(first, was) === termsOf(second, is));
        if (!outcome || outside.get(permission) === outcome.change) continue;
        if (organization === undefined) outside.set(permission, outcome.change);
        const key = JSON.stringify([permission, organization ?? "", type, outcome]);
        changes.set(key, {
          subject_type: type,
          count: count + (changes.get(key)?.count ?? 0),
          permission,
          ...outcome,
          organization,
        });
      }
    }
  }
  return [...changes].sort(([first], [second]) => (first < second ? -1 : 1)).map(([, change]) => change);
}

const HELD_FACTS: HeldFact[] = ["roles", "groups", "organizations", "attributes"];

/** Of attributes, only those that come from groups, since the file never changes a user's own. */
function holdingsOf(principal: Principal, fact: HeldFact): [name: string, value?: unknown][] {
  if (fact === "attributes") {
    const inherited = new Map(principal.groups.toReversed().flatMap(({ attributes }) => Object.entries(attributes)));
    return [...inherited]
      .filter(([key]) => !Object.hasOwn(principal.subject.attributes ?? {}, key))
      .sort(([first], [second]) => (first < second ? -1 : 1));
  }
  if (fact === "organizations") return organizationsOf(principal.subject).map((name) => [name]);
  return (fact === "roles" ? roleNamesOf(principal) : groupNamesOf(principal)).map((name) => [name]);
}

/** All that a conditional answer turns on, apart from the request: its conditions, and the holdings that they read. */
function createTermsReader(): (decision: Decision, principal: Principal | undefined) => string {
  const readings = new Map<Policy, [HeldFact, ConditionReferences][]>();
  const termOf = (policy: Policy, principal: Principal): string => {
    const read = readings.get(policy) ?? HELD_FACTS.map((fact) => [fact, findConditionReferences(policy.when, fact)]);
    readings.set(policy, read);
    const holdings = read.map(([fact, { names, whole }]) =>
      whole || names.length > 0 ? holdingsOf(principal, fact).filter(([name]) => whole || names.includes(name)) : [],
    );
    return JSON.stringify([policyEffect(policy), holdings]);
  };
  return (decision, principal) => {
    if (decision.effect !== "conditional" || !principal) return "";
    const terms = new Set(decision.policies.map((policy) => termOf(policy, principal)));
    return [decision.otherwise.effect, ...[...terms].sort()].join("\n");
  };
}

function compare(was: Decision, is: Decision, sameTerms: boolean): Outcome | undefined {
  if (was.effect === "conditional" && is.effect === "conditional")
    return sameTerms ? undefined : { change: "condition_changes", ...sourceOf(is) };
  if (was.effect === is.effect) return undefined;
  // Where only deny policies made it conditional, something else gave it.
  const gave = was.effect === "conditional" && was.otherwise.effect === "allow" ? was.otherwise : was;
  if (is.effect === "deny") return { change: "lose", ...sourceOf(is.reason === "policy" ? is : gave) };
  if (is.effect === "allow") return { change: "gain", ...sourceOf(is) };
  return { change: was.effect === "deny" ? "gain_conditionally" : "become_conditional", ...sourceOf(is) };
}

function sourceOf(decision: Decision): Pick<Outcome, "through" | "names"> {
  switch (decision.reason) {
    case "role":
    case "superuser":
      return { through: decision.reason, names: [decision.role] };
    case "policy":
      return { through: decision.effect === "deny" ? "deny_policy" : "policy", names: [decision.policy.name] };
    case "conditions":
      return { through: "policy", names: decision.policies.map(({ name }) => name) };
    default:
      return { through: "direct_permission", names: [] };
  }
}
