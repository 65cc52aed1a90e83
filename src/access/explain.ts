import type { Decision, PolicyResult } from "./decide.ts";
import { inheritancePathTo } from "./model/access-model.ts";
import { isReserved } from "./model/permission-names.ts";
import { isActive, type Principal } from "./principals.ts";
import type { Assignment } from "./subjects.ts";

/** Why a decision fell as it did: a stable code, a sentence, and the roles or the policy that decided. */
export interface Explanation {
  code: Decision["reason"];
  message: string;
  permission: string;
  /** From the role that is assigned to the one that decided. */
  roles?: string[];
  policy?: string;
  /** The group that gives the role, where the subject does not hold it otherwise. */
  group?: string;
}

/** Given the principal, it also says through which group a role is held. */
export function explain(decision: Decision, permission: string, principal?: Principal): Explanation {
  const explanation = explainDecision(decision, permission);
  const decided = (isReserved(permission) && principal?.outsideOrganization) || principal;
  const { name, group } = (decided && findDecidingRole(decision, decided)) ?? {};
  if (group === undefined) return explanation;
  return {
    ...explanation,
    message: `${explanation.message} The role ${name} is held through the group ${group}.`,
    group,
  };
}

/** Of those by which the decision fell, one that is assigned to the subject itself if there is one. */
function findDecidingRole(
  decision: Decision,
  { subject, lineages, organization, at }: Principal,
): Assignment | undefined {
  const named = decision.reason === "policy" ? (decision.policy.roles ?? []) : [];
  const deciding =
    "lineage" in decision ? [decision.lineage] : lineages.filter(({ roles }) => named.some((role) => roles.has(role)));
  const names = deciding.map(({ roles }) => roles.keys().next().value);
  const held = subject.roles.filter(
    (role) => names.includes(role.name) && isActive(role, at) && (role.organization ?? organization) === organization,
  );
  return held.find(({ group }) => group === undefined) ?? held[0];
}

function explainDecision(decision: Decision, permission: string): Explanation {
  const because = (message: string, more?: Partial<Explanation>): Explanation => ({
    code: decision.reason,
    message,
    permission,
    ...more,
  });
  switch (decision.reason) {
    case "unknown_subject":
      return because("There is no such subject.");
    case "disabled_subject":
      return because("The subject is disabled.");
    case "undeclared_permission":
      return because(`No API declares ${permission}.`);
    case "direct_permission":
      return because(`The subject holds ${permission} directly.`);
    case "superuser":
    case "role": {
      const roles = inheritancePathTo(decision.lineage, decision.role);
      const what = decision.reason === "role" ? `holds ${permission}` : "is a superuser";
      return because(`The role ${roles.join(" inherits ")}${roles.length > 1 ? ", which" : ""} ${what}.`, { roles });
    }
    case "policy": {
      const { policy, effect, failure } = decision;
      const why = failure === undefined ? "" : `, since its condition failed: ${failure}`;
      return because(`The policy ${policy.name} ${effect === "allow" ? "allows" : "denies"} ${permission}${why}.`, {
        policy: policy.name,
      });
    }
    case "not_granted":
      return because(
        [`No role, direct permission or policy allows ${permission}.`, ...decision.unmet.map(explainUnmet)].join(" "),
      );
    case "conditions":
      return because(`It depends on ${decision.policies.map(({ name }) => name).join(", ")}.`);
  }
}

function explainUnmet({ policy, failure }: PolicyResult): string {
  return `The condition of ${policy.name} ${failure === undefined ? "is false" : `failed: ${failure}`}.`;
}
