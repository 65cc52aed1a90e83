import { findUnknownAppNames } from "../../../access/apps/app-problems.ts";
import type { AccessModel } from "../../../access/model/access-model.ts";
import {
  findCycle,
  findUnknown,
  findUnknownGroupIn,
  findUnknownPermission,
  findUnknownRoleIn,
  groupsNamedIn,
  rolesNamedBy,
} from "../../../access/model/known-names.ts";
import { BUILT_IN_API } from "../../../access/model/permission-names.ts";
import type { Assignment } from "../../../access/subjects.ts";
import type { Path, Problem } from "../../../platform/validation/schema-problems.ts";
import { findUnknownScope } from "../../../protocols/oidc/authorization/allowed-scopes.ts";
import { findGroupEntryProblems } from "../groups/group-entries.ts";
import type { Config } from "../schema.ts";

type FindProblem<T> = (item: T) => string | undefined;

/** Finds names that stand for nothing, and roles that inherit themselves, in the model as the file would leave it. */
export function findReferenceProblems(
  config: Config,
  model: AccessModel,
  organizations: ReadonlySet<string>,
): Problem[] {
  const problems = findGroupEntryProblems(config, model, organizations);
  const check = <T>(path: Path, items: readonly T[] | undefined, findProblem: FindProblem<T>): void => {
    for (const [index, item] of (items ?? []).entries()) {
      const message = findProblem(item);
      if (message) problems.push({ path: [...path, index], message });
    }
  };
  const role: FindProblem<string> = (name) => findUnknown("role", name, model.roles);
  const group: FindProblem<string> = (name) => findUnknown("group", name, model.groups);
  const permission: FindProblem<string> = (pattern) => findUnknownPermission(model, pattern);
  const organization: FindProblem<string> = (id) => findUnknown("organization", id, organizations);
  const assigned =
    (findProblem: FindProblem<string>): FindProblem<Assignment> =>
    (held) =>
      findProblem(held.name) ?? (held.organization && organization(held.organization));
  const checkAssignments = (
    path: Path,
    subject: Partial<Record<"roles" | "groups" | "permissions", Assignment[] | undefined>>,
  ): void => {
    check([...path, "roles"], subject.roles, assigned(role));
    check([...path, "groups"], subject.groups, assigned(group));
    check([...path, "permissions"], subject.permissions, assigned(permission));
  };

  for (const [name, { inherits, permissions }] of Object.entries(config.roles)) {
    check(["roles", name, "inherits"], inherits, (parent) =>
      model.roles.has(parent)
        ? findCycle(model, name, parent)
        : findUnknown("role", parent, new Set(model.roles.keys().filter((other) => other !== name))),
    );
    check(["roles", name, "permissions"], permissions, permission);
  }
  for (const [name, policy] of Object.entries(config.policies)) {
    check(["policies", name, "roles"], policy.roles, role);
    check(["policies", name, "permissions"], policy.permissions, permission);
    const message = findUnknownRoleIn(model, policy.when) ?? findUnknownGroupIn(model, policy.when);
    if (message) problems.push({ path: ["policies", name, "when"], message });
  }
  for (const [id, { members }] of Object.entries(config.organizations)) {
    for (const [member, roles] of Object.entries(members))
      check(["organizations", id, "members", member], roles, assigned(role));
  }
  for (const [id, client] of Object.entries(config.clients)) {
    check(["clients", id, "apis"], client.apis, (name) => findUnknown("API", name, model.apis));
    check(["clients", id, "allowed_scopes"], client.allowed_scopes, (scope) => findUnknownScope(model, scope));
    checkAssignments(["clients", id], client);
    problems.push(...findUnknownAppNames(model, client, ["clients", id]));
  }
  check(["settings", "client_registration", "apis"], config.settings.client_registration.apis, (name) =>
    name === BUILT_IN_API ? "A third-party client cannot use this API." : findUnknown("API", name, model.apis),
  );
  for (const [name, provider] of Object.entries(config.providers)) {
    const map = provider.type === "oidc" ? provider.roles?.map : undefined;
    for (const [value, roles] of Object.entries(map ?? {}))
      check(["providers", name, "roles", "map", value], roles, role);
    for (const [value, groups] of Object.entries((provider.type === "oidc" && provider.groups?.map) || {}))
      check(["providers", name, "groups", "map", value], groups, group);
  }
  for (const [index, user] of config.users.entries()) checkAssignments(["users", index], user);
  for (const [index, test] of config.tests.entries()) {
    checkAssignments(["tests", index, "subject"], test.subject);
    // A mistyped name is always denied, so a test that expects that would pass and prove nothing.
    const message = findUnknown("permission", test.permission, model.apiByPermission);
    if (message) problems.push({ path: ["tests", index, "permission"], message });
  }
  return problems;
}

/** Policies that were made outside the file, and name a role or a group that has left it. */
export function findOrphanedPolicies({ policies, roles, groups }: AccessModel): string[] {
  return [...policies.values()].flatMap((policy) => {
    const warn = (noun: string, name: string): string =>
      `The ${policy.effect} policy ${policy.name} names the ${noun} ${name}, which is gone. It no longer applies to those who had that ${noun}, and will apply to a new ${noun} of that name. Change or delete the policy.`;
    return [
      ...rolesNamedBy(policy).flatMap((role) => (roles.has(role) ? [] : warn("role", role))),
      ...groupsNamedIn(policy.when).flatMap((group) => (groups.has(group) ? [] : warn("group", group))),
    ];
  });
}
