import type { ClientAccess } from "../../apps/clients/access-schema.ts";
import { type ClientClaims, claimDefinitionsOf, foldClaimName } from "../../apps/clients/claims-schema.ts";
import type { AccessModel } from "../model/access-model.ts";
import { ANY_FIELD, subjectFieldsIn } from "./read-fields.ts";

interface App {
  id: string;
  type: string;
  apis: readonly string[];
  access?: ClientAccess | undefined;
  claims?: ClientClaims | undefined;
}

/** What users say of themselves: on their profile, when they register, or through a provider. */
const EDITABLE_FIELDS = ["name", "given_name", "family_name", "phone_number", "locale", "picture"];
/** Apps key accounts on these, or authorize by them. */
const TRUSTED_CLAIMS = ["preferred_username", "email", "groups"];

/** Of the expressions of every app and policy: what works, but is unlikely to be meant. */
export function warnOfExpressions({
  model,
  clients,
}: {
  model: AccessModel;
  clients: ReadonlyMap<string, App>;
}): string[] {
  return [...[...clients.values()].flatMap(warnOfApp), ...[...model.policies.values()].flatMap(warnOfPolicy)];
}

export function warnOfApp({ id, type, apis, access, claims }: App): string[] {
  const definitions = claimDefinitionsOf(claims);
  const inAccessToken = definitions.filter(({ destinations }) => destinations.includes("access_token"));
  // A machine has no profile.
  const trusted = definitions.filter(
    (claim) =>
      type !== "machine" && (inAccessToken.includes(claim) || TRUSTED_CLAIMS.includes(foldClaimName(claim.name))),
  );
  const warnings = [
    ...warnOfEditable(`The access condition of the client ${id}`, access?.when, "let themselves in"),
    ...trusted.flatMap(({ name, expression }) =>
      warnOfEditable(`The claim ${name} of the client ${id}`, expression, "choose a value that the app may trust"),
    ),
  ];
  if (apis.length === 0 && inAccessToken.length > 0) {
    const names = inAccessToken.map(({ name }) => name).join(", ");
    warnings.push(
      `The client ${id} has no API, so its access token is opaque, and its access_token claims (${names}) show only in introspection. List an API in its apis to get a JWT that carries them.`,
    );
  }
  return warnings;
}

export function warnOfPolicy({ name, when }: { name: string; when?: string | undefined }): string[] {
  return warnOfEditable(`The condition of the policy ${name}`, when, "choose whether it applies to them");
}

/** Of the policies that decide what an app's tokens permit. */
export function warnOfPoliciesBehind(model: AccessModel, { apis }: Pick<App, "apis">): string[] {
  const rules = apis
    .flatMap((api) => model.apis.get(api)?.permissions ?? [])
    .flatMap((permission) => model.findRules(permission) ?? []);
  return [...new Set(rules.flatMap(({ allow, deny }) => [...allow, ...deny]))].flatMap(warnOfPolicy);
}

function warnOfEditable(what: string, expression: string | undefined, outcome: string): string[] {
  const fields = subjectFieldsIn(expression);
  const named = fields.filter((field) => EDITABLE_FIELDS.includes(field)).map((field) => `subject.${field}`);
  if (named.length === 0 && !fields.includes(ANY_FIELD)) return [];
  const read = named.join(" and ") || "all of subject, and with it subject.name";
  return [
    `${what} reads ${read}, which users can edit themselves, so they can ${outcome}. Use subject.id, subject.username, a group or an attribute.`,
  ];
}
