import type { ClientDefinition } from "../../apps/clients/clients.ts";
import { GatehouseError } from "../../platform/gatehouse-error.ts";
import type { Facts } from "../conditions/condition-facts.ts";
import { createExpressionCompiler, type Expression, SUBJECT_FIELDS } from "../conditions/conditions.ts";
import { subjectFactsOf } from "../conditions/subject-facts.ts";
import type { Principal } from "../principals.ts";
import type { UserSubject } from "../subjects.ts";

/** What an app's condition and claims see. */
export interface AppFacts {
  subject: Facts["subject"];
  client: { id: string; name: string; type: string };
}

type Compile = (text: string) => Expression<AppFacts>;

const CLIENT_FIELDS = { id: "string", name: "string", type: "string" };
/** For claims alone. A condition is also asked on hot paths, whose cached subjects hold no profile. */
const PROFILE_FIELDS = {
  given_name: "string",
  family_name: "string",
  phone_number: "string",
  locale: "string",
  picture: "string",
};

export function createAccessCompiler(): Compile {
  return createExpressionCompiler("condition", { subject: SUBJECT_FIELDS, client: CLIENT_FIELDS });
}

export function createClaimCompiler(): Compile {
  const subject = { ...SUBJECT_FIELDS, ...PROFILE_FIELDS };
  return createExpressionCompiler("expression", { subject, client: CLIENT_FIELDS });
}

/** For what is stored. It fails to compile only if it was edited in the database, and then fails at every use. */
export function compileStored<Result>(
  compile: () => (facts: AppFacts) => Result,
): (facts: AppFacts) => Result | { failure: string } {
  try {
    return compile();
  } catch (error) {
    if (!(error instanceof GatehouseError)) throw error;
    return () => ({ failure: "it does not compile" });
  }
}

export function appFactsOf({ id, name, type }: ClientDefinition, principal: Principal): AppFacts {
  return { subject: subjectFactsOf(principal), client: { id, name, type } };
}

export function claimFactsOf(client: ClientDefinition, principal: Principal): AppFacts {
  const facts = appFactsOf(client, principal);
  const { user } = principal.subject as Partial<UserSubject>;
  Object.assign(facts.subject, {
    given_name: user?.givenName ?? "",
    family_name: user?.familyName ?? "",
    phone_number: user?.phoneNumber ?? "",
    locale: user?.locale ?? "",
    picture: user?.picture ?? "",
  });
  return facts;
}
