import type { AccessModel } from "../authorization/access-model.ts";
import { covers, isWildcard } from "../authorization/permission-names.ts";
import { suggestName } from "../platform/nearest-name.ts";
import type { Path, Problem } from "./problems.ts";
import type { Config } from "./schema.ts";

/** Finds names that stand for nothing, and roles that inherit themselves, in the model as the file would leave it. */
export function findReferenceProblems(config: Config, model: AccessModel): Problem[] {
  const problems: Problem[] = [];
  const check = (path: Path, names: string[], findProblem: (name: string) => string | undefined): void => {
    for (const [index, name] of names.entries()) {
      const message = findProblem(name);
      if (message) problems.push({ path: [...path, index], message });
    }
  };
  const role = (name: string): string | undefined => findUnknown("role", name, model.roles);
  const permission = (pattern: string): string | undefined => findUnknownPermission(model, pattern);

  for (const [name, { inherits, permissions }] of Object.entries(config.roles)) {
    check(["roles", name, "inherits"], inherits, (parent) => role(parent) ?? findCycle(model, name, parent));
    check(["roles", name, "permissions"], permissions, permission);
  }
  for (const [id, client] of Object.entries(config.clients)) {
    check(["clients", id, "apis"], client.apis, (name) => findUnknown("API", name, model.apis));
    check(["clients", id, "roles"], client.roles, role);
    check(["clients", id, "permissions"], client.permissions, permission);
  }
  for (const [index, user] of config.users.entries()) {
    check(["users", index, "roles"], user.roles, role);
    check(["users", index, "permissions"], user.permissions, permission);
  }
  return problems;
}

function findUnknown(noun: string, name: string, known: ReadonlyMap<string, unknown>): string | undefined {
  if (known.has(name)) return undefined;
  return `There is no ${noun} ${JSON.stringify(name)}.${suggestName(name, known.keys())}`;
}

function findUnknownPermission({ apiByPermission }: AccessModel, pattern: string): string | undefined {
  if (pattern === "*" || apiByPermission.has(pattern)) return undefined;
  if (isWildcard(pattern) && apiByPermission.keys().some((name) => covers(pattern, name))) return undefined;
  const verb = isWildcard(pattern) ? "a permission that matches" : "the permission";
  return `No API declares ${verb} ${JSON.stringify(pattern)}.${suggestName(pattern, apiByPermission.keys())}`;
}

function findCycle(model: AccessModel, name: string, parent: string): string | undefined {
  const chains = new Map([[parent, [name, parent]]]);
  for (const [reached, chain] of chains) {
    if (reached === name) return `Roles cannot inherit in a circle: ${chain.join(" > ")}. Remove one of these links.`;
    for (const next of model.roles.get(reached)?.inherits ?? []) {
      if (!chains.has(next)) chains.set(next, [...chain, next]);
    }
  }
  return undefined;
}
