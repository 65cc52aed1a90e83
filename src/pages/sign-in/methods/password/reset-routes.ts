import { setTimeout as sleep } from "node:timers/promises";
import { planTakeover } from "../../../../accounts/linking/account-takeover.ts";
import { LINK_PATHS } from "../../../../accounts/recovery/link-emails.ts";
import { getPendingReset, requestPasswordReset, resetPassword } from "../../../../accounts/recovery/password-change.ts";
import { accountNameOf } from "../../../../directory/users/username.ts";
import { originOf } from "../../../../platform/http/client-address.ts";
import type { DeviceCookies } from "../../../../platform/http/device-cookies.ts";
import { refuse } from "../../../../platform/rendering/refusals.ts";
import type { Screens } from "../../flow/screens.ts";
import type { StepRouter } from "../../flow/step-router.ts";
import type { LinkPages } from "../../links/link-pages.ts";

type Dependencies = Parameters<typeof resetPassword>[0] & {
  deviceCookies: DeviceCookies;
  links: LinkPages;
  screens: Screens;
};

/** Longer than queueing a mail takes, so that the time of the answer does not tell whether one was queued. */
const ANSWER_AFTER_MS = 200;

export function addResetRoutes(steps: StepRouter, dependencies: Dependencies): void {
  const { db, deviceCookies, links, screens } = dependencies;

  steps.get("/forgot", ({ ctx, pending }) => screens.show(ctx, pending, "forgot", { email: pending.loginHint }));

  steps.post("/forgot", async ({ ctx, pending, form }) => {
    const email = form.get("email") ?? "";
    const request = { email, ...links.beginAt(ctx, pending) };
    const [, result] = await Promise.all([
      sleep(ANSWER_AFTER_MS),
      requestPasswordReset(dependencies, originOf(ctx), request),
    ]);
    if (result.outcome === "mailed") {
      const key = result.email.includes("@") ? "forgot.sent" : "forgot.sent_username";
      return screens.show(ctx, pending, "check-mail", { key, ...result });
    }
    return screens.show(ctx, pending, "forgot", { email, ...refuse(ctx, result) });
  });

  links.add({
    path: LINK_PATHS.reset,
    view: "reset",
    async get(token) {
      const reset = await getPendingReset(db, token);
      return {
        ...reset,
        takeover: reset.recovery || reset.handedOverBy ? undefined : await planTakeover(db, reset.user, "reset"),
      };
    },
    describe: ({ link }) => ({
      email: accountNameOf(link.user),
      warning: link.takeover?.claimed ? "takes_over" : link.takeover?.providers.length && "disconnects",
      lead: link.invited ? "invited" : link.recovery ? "recovery" : "lead",
    }),
    async act(visit, form) {
      const { ctx, token } = visit;
      const result = await resetPassword(dependencies, originOf(ctx), { token, password: form.get("password") ?? "" });
      if (result.outcome === "invalid") return visit.show(refuse(ctx, result));
      // So that whoever locked the owner out cannot do it again before they have signed in.
      deviceCookies.markKnown(ctx, result.user);
      return links.leadBack(visit, visit.link.invited ? "invitation.done" : "reset.done", "/password?done=reset");
    },
  });
}
