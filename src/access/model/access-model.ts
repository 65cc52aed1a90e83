import type { SigningAlgorithm } from "../../apps/signing-keys/signing-keys.ts";
import { type Condition, createConditionCompiler } from "../conditions/conditions.ts";
import type { Group } from "../groups/groups.ts";
import { isWildcard, PatternSet } from "./permission-names.ts";

export interface Api {
  name: string;
  audience: string;
  signingAlg: SigningAlgorithm;
  permissions: readonly string[];
}

export interface Role {
  name: string;
  description?: string | undefined;
  inherits: readonly string[];
  permissions: readonly string[];
  isDefault: boolean;
  superuser: boolean;
  requireSecondFactor: boolean;
  landingUrl?: string | undefined;
}

export interface PolicyDefinition {
  name: string;
  description?: string | undefined;
  effect: "allow" | "deny";
  /** Absent for everyone. */
  roles?: readonly string[] | undefined;
  permissions: readonly string[];
  /** Absent where it always holds. */
  when?: string | undefined;
}

export interface Policy extends PolicyDefinition {
  condition: Condition | undefined;
}

/** A role and all that it inherits. */
export interface Lineage {
  /** Nearest first, each with the role through which it is inherited. */
  roles: ReadonlyMap<string, string | undefined>;
  /** The nearest of them that is a superuser. */
  superuser: string | undefined;
}

export interface RankedGroup extends Group {
  /** Its place in the order in which attributes count: the most deeply nested first, and then by name. */
  rank: number;
  /** The length of its longest chain of parents, itself included. */
  level: number;
}

/** The CEL of all apps, for telling what a user could gain by losing a role or a group. */
export interface AppExpressions {
  conditions: readonly string[];
  claims: readonly string[];
}

/** All that bears on one permission. */
export interface Rules {
  /** The roles that hold it themselves, by name or wildcard. */
  holders: ReadonlySet<string>;
  allow: readonly Policy[];
  deny: readonly Policy[];
}

/** APIs, permissions, roles, groups and policies at one moment. It never changes: a change makes a new one. */
export interface AccessModel {
  apis: ReadonlyMap<string, Api>;
  apiByAudience: ReadonlyMap<string, Api>;
  apiByPermission: ReadonlyMap<string, Api>;
  roles: ReadonlyMap<string, Role>;
  groups: ReadonlyMap<string, RankedGroup>;
  policies: ReadonlyMap<string, Policy>;
  appExpressions: AppExpressions;
  findLineage(role: string): Lineage | undefined;
  /** Nothing for a permission that no API declares. */
  findRules(permission: string): Rules | undefined;
}

export function buildAccessModel(
  apis: readonly Api[],
  roleList: readonly Role[],
  definitions: readonly PolicyDefinition[],
  groups: readonly Group[] = [],
  appExpressions: AppExpressions = { conditions: [], claims: [] },
): AccessModel {
  const apiByPermission = new Map(apis.flatMap((api) => api.permissions.map((name) => [name, api] as const)));
  const roles = new Map(roleList.map((role) => [role.name, role]));
  const policies = compilePolicies(definitions);
  return {
    apis: new Map(apis.map((api) => [api.name, api])),
    apiByAudience: new Map(apis.map((api) => [api.audience, api])),
    apiByPermission,
    roles,
    groups: rankGroups(groups),
    policies: new Map(policies.map((policy) => [policy.name, policy])),
    appExpressions,
    findLineage: remembered(roles, (name) => traceLineage(roles, name)),
    findRules: remembered(apiByPermission, createRuleFinder(roleList, policies)),
  };
}

/** Works each answer out at its first use. Only names that are `known` are kept, so callers cannot make it grow. */
function remembered<T>(
  known: ReadonlyMap<string, unknown>,
  work: (name: string) => T,
): (name: string) => T | undefined {
  const answers = new Map<string, T>();
  return (name) => {
    let answer = answers.get(name);
    if (answer === undefined && known.has(name)) {
      answer = work(name);
      answers.set(name, answer);
    }
    return answer;
  };
}

function traceLineage(all: ReadonlyMap<string, Role>, start: string): Lineage {
  const roles = new Map<string, string | undefined>([[start, undefined]]);
  for (const name of roles.keys()) {
    for (const parent of all.get(name)?.inherits ?? []) {
      if (all.has(parent) && !roles.has(parent)) roles.set(parent, name);
    }
  }
  return { roles, superuser: roles.keys().find((name) => all.get(name)?.superuser) };
}

const MAX_TRACED_LEVELS = 500;

function rankGroups(groups: readonly Group[]): Map<string, RankedGroup> {
  const parentsOf = new Map(groups.map(({ name, parents }) => [name, parents]));
  const depths = new Map<string, number>();
  const depthOf = (name: string, below = 0): number => {
    // A chain this long is refused once the model is built, and must not overflow the stack before that.
    if (!parentsOf.has(name) || below > MAX_TRACED_LEVELS) return 0;
    if (!depths.has(name)) {
      // Set first, so that a cycle that was made in the database ends.
      depths.set(name, 0);
      depths.set(name, 1 + Math.max(0, ...(parentsOf.get(name) ?? []).map((parent) => depthOf(parent, below + 1))));
    }
    return depths.get(name) as number;
  };
  const ranked = groups.toSorted((a, b) => depthOf(b.name) - depthOf(a.name) || (a.name < b.name ? -1 : 1));
  return new Map(ranked.map((group, rank) => [group.name, { ...group, rank, level: depthOf(group.name) }]));
}

function createRuleFinder(roles: readonly Role[], policies: readonly Policy[]): (permission: string) => Rules {
  const byName = Map.groupBy(
    roles.flatMap(({ name, permissions }) => permissions.map((permission) => ({ name, permission }))),
    ({ permission }) => permission,
  );
  const withWildcards = roles
    .filter(({ permissions }) => permissions.some(isWildcard))
    .map(({ name, permissions }) => ({ name, patterns: new PatternSet(permissions.filter(isWildcard)) }));
  const coverage = policies.map((policy) => ({ policy, patterns: new PatternSet(policy.permissions) }));
  return (permission) => {
    const holders = [
      ...(byName.get(permission) ?? []),
      ...withWildcards.filter(({ patterns }) => patterns.covers(permission)),
    ];
    const bearing = coverage.filter(({ patterns }) => patterns.covers(permission)).map(({ policy }) => policy);
    return {
      holders: new Set(holders.map(({ name }) => name)),
      allow: bearing.filter(({ effect }) => effect === "allow"),
      deny: bearing.filter(({ effect }) => effect === "deny"),
    };
  };
}

function compilePolicies(definitions: readonly PolicyDefinition[]): Policy[] {
  let compile: ((text: string) => Condition) | undefined;
  const compileOrFail = (text: string): Condition => {
    compile ??= createConditionCompiler();
    try {
      return compile(text);
    } catch {
      // Conditions are checked when saved. One that was edited in the database fails closed, and stops nothing else.
      return () => ({ failure: "it does not compile" });
    }
  };
  return definitions.map((policy) => ({
    ...policy,
    condition: policy.when === undefined ? undefined : compileOrFail(policy.when),
  }));
}

/** The roles that are, or inherit, any of the named ones. */
export function rolesIncluding(model: AccessModel, names: readonly string[]): string[] {
  return [...model.roles.keys()].filter((held) => names.some((name) => model.findLineage(held)?.roles.has(name)));
}

export function defaultRoles(model: AccessModel): string[] {
  return [...model.roles.values()].filter((role) => role.isDefault).map((role) => role.name);
}

/** From the lineage's own role to one that it inherits. */
export function inheritancePathTo(lineage: Lineage, role: string): string[] {
  const path: string[] = [];
  for (let name: string | undefined = role; name !== undefined; name = lineage.roles.get(name)) path.unshift(name);
  return path;
}
