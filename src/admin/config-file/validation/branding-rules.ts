import { findBrandingProblems } from "../../../platform/branding/branding-problems.ts";
import type { Settings } from "../../../platform/settings/settings.ts";
import type { Problem } from "../../../platform/validation/schema-problems.ts";
import { formatProblems, type Locate, refuseProblems } from "./problems.ts";

/** Refuses what the file newly gets wrong, and returns warnings for what was accepted before and no longer fits. */
export function checkBranding(before: Settings, after: Settings, locate: Locate): string[] {
  // Version 0.1.0 took a logo of any content, and a file that it applied must still start a new server.
  const accepted = { ...before.branding, logo: after.branding.logo };
  const { refused, ignored } = findBrandingProblems(accepted, after);
  const inFile = ({ path, message }: Problem): Problem => ({ path: ["settings", "branding", ...path], message });
  refuseProblems(refused.map(inFile), locate);
  return formatProblems(ignored.map(inFile), locate);
}
