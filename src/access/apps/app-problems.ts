import type { ClientAccess } from "../../apps/clients/access-schema.ts";
import { type ClientClaims, claimDefinitionsOf, foldClaimName } from "../../apps/clients/claims-schema.ts";
import type { ClientDefinition } from "../../apps/clients/clients.ts";
import { GatehouseError } from "../../platform/gatehouse-error.ts";
import type { Path, Problem } from "../../platform/validation/schema-problems.ts";
import { findConditionReferences } from "../conditions/condition-references.ts";
import { toCondition } from "../conditions/conditions.ts";
import type { AccessModel } from "../model/access-model.ts";
import { findUnknown } from "../model/known-names.ts";
import { createAccessCompiler, createClaimCompiler } from "./app-expressions.ts";
import { namesInCondition } from "./named-holdings.ts";
import { scopeOfClaim, typeOfClaim } from "./standard-claims.ts";

interface Apps {
  model: AccessModel;
  clients: ReadonlyMap<string, ClientDefinition>;
}

/** What is wrong with a client's `access` and `claims`, whatever else is defined. */
export function findAppProblems({ type, access, claims }: ClientDefinition): Problem[] {
  const problems: Problem[] = [];
  const check = (path: Path, findProblem: () => string | undefined): void => {
    try {
      const message = findProblem();
      if (message) problems.push({ path, message });
    } catch (error) {
      if (!(error instanceof GatehouseError)) throw error;
      problems.push({ path, message: error.message });
    }
  };
  if (access && type === "machine")
    problems.push({ path: ["access"], message: "A machine client signs no users in. Remove this, or use type: web." });
  const when = access?.when;
  if (when !== undefined) check(["access", "when"], () => void toCondition(createAccessCompiler()(when)));
  if (!claims) return problems;
  const compile = createClaimCompiler();
  for (const { name, expression } of claimDefinitionsOf(claims)) {
    check(["claims", name, ...(typeof claims[name] === "string" ? [] : ["value"])], () => {
      const folded = foldClaimName(name);
      // Some apps read names without case, and would take `Email` for the address that `email_verified` speaks of.
      if (folded !== name && scopeOfClaim(folded) === "email") return "Write this claim's name as email.";
      const { type: gives } = compile(expression);
      const type = typeOfClaim(name);
      const given = gives.replace(/^optional<(.*)>$/, "$1");
      if (!type || /^(dyn|null|optional)/.test(given) || type.compiled.test(given)) return undefined;
      return `The claim ${name} must be ${type.noun}, and this gives ${gives}.`;
    });
  }
  return problems;
}

/** Roles and groups that `access` names, and that do not exist. */
export function findUnknownAppNames(
  model: AccessModel,
  { access = {} }: { access?: ClientAccess | undefined },
  place: Path = [],
): Problem[] {
  const { groups = [], roles = [], when } = access;
  const group = (name: string): string | undefined =>
    model.roles.has(name)
      ? `${name} is a role. Write roles in place of groups.`
      : findUnknown("group", name, model.groups);
  const role = (name: string): string | undefined =>
    model.groups.has(name)
      ? `${name} is a group. Write groups in place of roles.`
      : findUnknown("role", name, model.roles);
  return [
    ...groups.map((name, index) => ({ path: ["groups", index], message: group(name) })),
    ...roles.map((name, index) => ({ path: ["roles", index], message: role(name) })),
    ...namesInCondition(when, "groups").map((name) => ({ path: ["when"], message: group(name) })),
    ...namesInCondition(when, "roles").map((name) => ({ path: ["when"], message: role(name) })),
  ].flatMap(({ path, message }) => (message ? { path: [...place, "access", ...path], message } : []));
}

/**
 * Says which apps name a role or group that is gone, leaving out what was gone `before`. Such a name must not become
 * free, or whatever took it next would be let in.
 */
export function findOrphanedAccess({ model, clients }: Apps, before?: Apps): string[] {
  if (model === before?.model) return [];
  return [...clients.values()].flatMap(({ id, access }) =>
    (["roles", "groups"] as const).flatMap((kind) =>
      [...new Set([...(access?.[kind] ?? []), ...namesInCondition(access?.when, kind)])]
        .filter((name) => !model[kind].has(name) && (before?.model[kind].has(name) ?? true))
        .map((name) => `The access of the client ${id} names the ${kind.slice(0, -1)} ${name}`),
    ),
  );
}

/** Whether an app's expressions read anything of its users that no scope would give it. */
export function readsPrivateFacts(client: {
  type: string;
  access?: ClientAccess | undefined;
  claims?: ClientClaims | undefined;
}): boolean {
  if (client.type === "machine") return false;
  const texts = [client.access?.when, ...claimDefinitionsOf(client.claims).map(({ expression }) => expression)];
  return texts.some((text) =>
    (["attributes", "organizations"] as const).some((fact) => {
      const { names, whole } = findConditionReferences(text, fact);
      return whole || names.length > 0;
    }),
  );
}
