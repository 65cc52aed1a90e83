import { withSecondFactor } from "../../../../credentials/assurance.ts";
import { findUser } from "../../../../directory/users/users.ts";
import { refuseForm } from "../../../../platform/rendering/refusals.ts";
import { attempterOf } from "../../flow/dispatcher.ts";
import { firstProof, secondProof } from "../../flow/proof-store.ts";
import { bindingOf } from "../../flow/screens.ts";
import type { MethodServices, SignInMethod } from "../sign-in-method.ts";

/** A passkey (WebAuthn), on its own or as the second factor. */
export function createPasskeyMethod({ db, attempts, relyingParty, enrolment }: MethodServices): SignInMethod {
  return {
    signInPage: async (_ctx, pending) => ({ passkey: await relyingParty.requestOptions(bindingOf(pending)) }),
    secondFactorPage: async (_ctx, pending, { subject, factors }) => ({
      passkey:
        factors.passkeys > 0 ? await relyingParty.requestOptions(bindingOf(pending), subject.user.id) : undefined,
    }),
    enrolPage: async (_ctx, pending, { subject }) => ({
      passkey: await enrolment.offerPasskey(bindingOf(pending), subject.user),
    }),

    addRoutes({ factors }) {
      // A passkey cannot be guessed, so no lockout applies to it. Its PIN or fingerprint is the second factor.
      factors.first("/passkey", async ({ ctx, pending, form }) => {
        const verified = await relyingParty.verifyAssertion(bindingOf(pending), form.get("answer") ?? "");
        const user = verified && (await findUser(db, verified.userId));
        if (verified && user)
          return { proof: firstProof(user, withSecondFactor([], verified.method), form.has("remember")) };
        await attempts.recordFailure(attempterOf(ctx, pending), "wrong_passkey");
        return { refusal: refuseForm("sign_in.wrong_passkey") };
      });

      factors.second("/second-passkey", async ({ ctx, pending, form }, { subject, proof }) => {
        const verified = await relyingParty.verifyAssertion(bindingOf(pending), form.get("answer") ?? "", subject.id);
        if (verified) return { proof: secondProof(proof, verified.method) };
        await attempts.recordFailure(attempterOf(ctx, pending), "wrong_second_passkey", subject.id);
        return { refusal: refuseForm("sign_in.wrong_passkey") };
      });

      factors.enrol("/enrol-passkey", ({ pending, form }, enroller) =>
        enrolment.confirmPasskey(bindingOf(pending), enroller, {
          answer: form.get("answer") ?? "",
          name: form.get("name") ?? "",
        }),
      );
    },
  };
}
