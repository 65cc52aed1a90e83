import { claimDefinitionsOf } from "../../apps/clients/claims-schema.ts";
import type { ClientDefinition } from "../../apps/clients/clients.ts";
import { shapeOf } from "../conditions/condition-shape.ts";
import { findTree } from "./named-holdings.ts";
import { scopeOfClaim } from "./standard-claims.ts";

/** Stands for `subject` as a whole, which can be indexed by a key that is computed. */
export const ANY_FIELD = "*";

/** The fields of `subject` that each scope tells an app anyway. */
const FIELDS_OF_SCOPE = new Map([
  ["profile", ["username", "name", "given_name", "family_name", "locale", "picture"]],
  ["email", ["email", "email_verified"]],
  ["phone", ["phone_number"]],
  ["roles", ["roles"]],
  ["groups", ["roles", "groups"]],
]);

export function subjectFieldsIn(expression: string | undefined): string[] {
  const tree = expression === undefined ? undefined : findTree(expression);
  const paths = tree ? shapeOf(tree).paths : [];
  return [...new Set(paths.filter(([root]) => root === "subject").map(([, field]) => field ?? ANY_FIELD))];
}

/** Whether the custom claims that go with these scopes tell an app more of a user than the scopes do. */
export function claimsExceedScopes({ claims }: Pick<ClientDefinition, "claims">, scopes: readonly string[]): boolean {
  const told = ["id", "type", ...scopes.flatMap((scope) => FIELDS_OF_SCOPE.get(scope) ?? [])];
  return claimDefinitionsOf(claims).some(({ name, expression }) => {
    const scope = scopeOfClaim(name);
    const isSent = scope === undefined || scopes.includes(scope);
    return isSent && subjectFieldsIn(expression).some((field) => !told.includes(field));
  });
}
