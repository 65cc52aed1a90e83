import type { UserSubject } from "../../../access/subjects.ts";
import type { Client } from "../../../apps/clients/clients.ts";
import { findUnmetRequirement, signInRequirementsOf, type UnmetRequirement } from "../../../credentials/assurance.ts";
import { hasSecondFactor, loadFactors } from "../../../credentials/factors.ts";
import type { OperationContext } from "../../operations/operation.ts";

/** What a user must still do before the app gets a token, in the order of the sign-in, whose own rules say so. */
export async function listRequiredSteps(
  { db, snapshot }: OperationContext,
  client: Client,
  subject: UserSubject,
): Promise<string[]> {
  const factors = await loadFactors(db, subject.id);
  const user = { ...subject.user };
  // Giving a second factor that they have is part of any sign-in.
  const amr = hasSecondFactor(factors) ? ["mfa"] : [];
  const demands = signInRequirementsOf(snapshot, subject, client);
  const take = (unmet: UnmetRequirement): string => {
    switch (unmet) {
      case "change-password":
        factors.mustChangePassword = false;
        return "replace their temporary password";
      case "complete-registration":
        user.registrationIncomplete = false;
        return "complete their registration";
      case "verify-email":
        user.emailVerified = true;
        return user.email === null ? "add an email address and verify it" : "verify their email address";
      case "second-factor":
      case "enrol":
        amr.push("mfa");
        return "set up a second factor";
    }
  };
  const steps: string[] = [];
  for (;;) {
    const unmet = findUnmetRequirement({ subject: { ...subject, user }, factors, amr }, demands);
    if (!unmet) return steps;
    steps.push(take(unmet));
  }
}
