import { queryValue } from "../../../../platform/http/request-limits.ts";
import { refuseField, refuseForNow } from "../../../../platform/rendering/refusals.ts";
import { attempterOf } from "../../flow/dispatcher.ts";
import { secondProof } from "../../flow/proof-store.ts";
import { bindingOf } from "../../flow/screens.ts";
import type { MethodServices, SignInMethod } from "../sign-in-method.ts";

/** A code from an authenticator app, or a backup code, as the second factor. */
export function createTotpMethod({ attempts, enrolment }: MethodServices): SignInMethod {
  return {
    secondFactorPage: (ctx) => ({ backup: queryValue(ctx, "use") === "backup" }),
    enrolPage: async (_ctx, pending, { subject }) => ({
      totp: await enrolment.offerTotp(bindingOf(pending), subject.user),
    }),

    addRoutes({ factors }) {
      factors.second("/code", async ({ ctx, pending, form }, { subject, proof }) => {
        const attempt = await attempts.code(attempterOf(ctx, pending), subject.user, form.get("code") ?? "");
        if (attempt.outcome === "passed") return { proof: secondProof(proof, "otp") };
        const backup = form.has("backup");
        const refusal =
          attempt.outcome === "limited"
            ? refuseForNow(ctx, attempt)
            : refuseField("code", backup ? "backup_invalid" : "code_invalid");
        return { refusal: { ...refusal, backup } };
      });

      factors.enrol("/enrol-totp", ({ pending, form }, enroller) =>
        enrolment.confirmTotp(bindingOf(pending), enroller, form.get("code") ?? ""),
      );
    },
  };
}
