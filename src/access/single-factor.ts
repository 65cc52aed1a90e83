import { ownGroupsOf, rolesOfGroup, withGroups } from "./groups/nesting.ts";
import type { AccessModel } from "./model/access-model.ts";
import { organizationsOf, type Principal, principalOf, requiresSecondFactor } from "./principals.ts";
import type { Subject } from "./subjects.ts";

/** What decides how much a single factor is good for. A catalog's snapshot is one. */
export interface FactorRules {
  model: AccessModel;
  settings: { require_second_factor: boolean };
}

/** What is known of a token or an API key. */
export interface Proof {
  /** Whether whoever got it had given a second factor, or is a machine or an operator, who have none to give. */
  secondFactor: boolean;
  organization?: string | undefined;
}

/**
 * The subject, limited by how they signed in: with one factor, no role that requires two, no group that gives one, nor
 * a membership that rests on either. Nothing where a user needs two for everything. The same object where nothing is
 * held back.
 */
export function findProvenSubject<T extends Subject>(
  { model, settings }: FactorRules,
  subject: T,
  { secondFactor }: Proof,
): T | undefined {
  if (secondFactor) return subject;
  if (settings.require_second_factor && subject.type === "user") return undefined;
  const roles = subject.roles.filter(({ name }) => !requiresSecondFactor(model, name));
  if (roles.length === subject.roles.length) return subject;
  const isProven = (group: string): boolean =>
    !rolesOfGroup(model, group).some((role) => requiresSecondFactor(model, role));
  return withGroups(
    model,
    { ...subject, roles },
    ownGroupsOf(subject).filter(({ name }) => isProven(name)),
  );
}

/** Whom a token or key stands for now, if anyone. Every check of one starts here. */
export function findCredentialPrincipal(rules: FactorRules, subject: Subject, proof: Proof): Principal | undefined {
  const principal = subject.disabled ? undefined : findProvenPrincipal(rules, subject, proof);
  const { organization } = proof;
  return principal && (organization === undefined || organizationsOf(principal.subject).includes(organization))
    ? principal
    : undefined;
}

export function findProvenPrincipal(rules: FactorRules, subject: Subject, proof: Proof): Principal | undefined {
  const proven = findProvenSubject(rules, subject, proof);
  if (!proven) return undefined;
  const whole = principalOf(rules.model, subject, proof.organization);
  return proven === subject ? whole : { ...principalOf(rules.model, proven, proof.organization, whole.at), whole };
}
