import { grantConsent } from "../../../accounts/authentication/give-consent.ts";
import type { Database } from "../../../platform/database/database.ts";
import { originOf } from "../../../platform/http/client-address.ts";
import { seeOther } from "../../../platform/http/redirect.ts";
import { isOutsider } from "../../../protocols/oidc/authorization/organization-choice.ts";
import type { Dispatcher } from "../flow/dispatcher.ts";
import type { StepRouter } from "../flow/step-router.ts";

export function addConsentRoutes(
  steps: StepRouter,
  { db, dispatcher }: { db: Database; dispatcher: Dispatcher },
): void {
  steps.post("/leave", async ({ ctx, pending }) => seeOther(ctx, await pending.deny()));
  steps.post("/consent", async ({ ctx, pending, form }) => {
    if (form.get("decision") === "deny") return seeOther(ctx, await pending.deny());
    const step = await dispatcher.stepOf(pending);
    if (step.name !== "consent" || form.get("decision") !== "allow") return dispatcher.resume(ctx, pending);
    const { organizations, ...access } = pending.access;
    // An outsider is refused next, and their answer must not count once they have joined.
    if (!isOutsider(step.subject, organizations)) {
      const key = { userId: step.subject.id, clientId: pending.client.id, organization: organizations[0] };
      await grantConsent(db, originOf(ctx), { ...key, ...access });
    }
    return seeOther(ctx, await pending.consent());
  });
}
