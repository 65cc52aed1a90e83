import { changePassword } from "../../../accounts/recovery/password-change.ts";
import { refuse } from "../../../platform/rendering/refusals.ts";
import type { Dispatcher } from "../flow/dispatcher.ts";
import { ownerOf } from "../flow/factor-routes.ts";
import type { Screens } from "../flow/screens.ts";
import type { StepRouter } from "../flow/step-router.ts";

type Dependencies = Parameters<typeof changePassword>[0] & { dispatcher: Dispatcher; screens: Screens };

export function addTemporaryPasswordRoutes(steps: StepRouter, dependencies: Dependencies): void {
  const { dispatcher, screens } = dependencies;
  steps.postAt("change-password", "/change-password", async (post, step) => {
    const { ctx, pending, form } = post;
    const result = await changePassword(dependencies, ownerOf(post, step), form.get("password") ?? "");
    if (result.outcome === "invalid") return screens.showStep(ctx, pending, step, refuse(ctx, result));
    // The change has voided every sign-in under way. This one alone goes on.
    return dispatcher.advance(ctx, pending, { ...step.proof, credentialEpoch: result.user.credentialEpoch });
  });
}
