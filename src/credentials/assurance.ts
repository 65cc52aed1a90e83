import type { AccessModel } from "../access/model/access-model.ts";
import { hasRoleRequiringSecondFactor } from "../access/principals.ts";
import type { UserSubject } from "../access/subjects.ts";
import type { ClientDefinition } from "../apps/clients/clients.ts";
import type { Settings } from "../platform/settings/settings.ts";
import { type Factors, hasSecondFactor } from "./factors.ts";

/** `acr`: one factor, or more than one. */
export const ACR_VALUES = ["sfa", "mfa"] as const;
export type Acr = (typeof ACR_VALUES)[number];

/** What the server, the user's roles and the app ask of a sign-in. */
export interface SignInRequirements {
  secondFactor: boolean;
  verifiedEmail: boolean;
}

export type UnmetRequirement = "second-factor" | "change-password" | "complete-registration" | "verify-email" | "enrol";

export function acrOf(amr: readonly string[]): Acr {
  return amr.includes("mfa") ? "mfa" : "sfa";
}

export function withSecondFactor(amr: readonly string[], method: string): string[] {
  return [...new Set([...amr, method, "mfa"])];
}

export function withoutSecondFactor(amr: readonly string[]): string[] {
  return amr.filter((method) => method !== "mfa");
}

/** `acrValues` lists what the app would accept, so it requires a second factor only if one alone is not on the list. */
export function signInRequirementsOf(
  { model, settings }: { model: AccessModel; settings: Settings },
  subject: UserSubject,
  client?: ClientDefinition,
  acrValues: readonly string[] = [],
): SignInRequirements {
  return {
    secondFactor:
      settings.require_second_factor ||
      client?.requireSecondFactor === true ||
      (acrValues.includes("mfa") && !acrValues.includes("sfa")) ||
      hasRoleRequiringSecondFactor(model, subject),
    verifiedEmail: client?.requireVerifiedEmail === true,
  };
}

/** What is still missing, most urgent first. Whoever has a second factor always needs it. */
export function findUnmetRequirement(
  { subject, factors, amr }: { subject: UserSubject; factors: Factors; amr: readonly string[] },
  requirements: SignInRequirements,
): UnmetRequirement | undefined {
  const single = acrOf(amr) === "sfa";
  if (single && hasSecondFactor(factors)) return "second-factor";
  if (factors.mustChangePassword) return "change-password";
  if (subject.user.registrationIncomplete) return "complete-registration";
  if (requirements.verifiedEmail && !subject.user.emailVerified) return "verify-email";
  return single && requirements.secondFactor ? "enrol" : undefined;
}

export function isRecent(provedAtSeconds: number, { lifetimes }: Settings): boolean {
  return nowSeconds() - provedAtSeconds <= lifetimes.recent_proof;
}

export function nowSeconds(): number {
  return Math.floor(Date.now() / 1000);
}
