import type { Enrolled } from "../../../accounts/factors/enrolment.ts";
import type { Enroller } from "../../../accounts/factors/factor-changes.ts";
import type { Invalid } from "../../../accounts/recovery/new-password.ts";
import type { Owner } from "../../../accounts/self-service/own-account.ts";
import { originOf } from "../../../platform/http/client-address.ts";
import { type PageData, refuseField } from "../../../platform/rendering/refusals.ts";
import type { Dispatcher } from "./dispatcher.ts";
import type { Candidate, Proof, Step } from "./next-step.ts";
import { type ProofStore, secondProof } from "./proof-store.ts";
import type { Screens } from "./screens.ts";
import type { Post, StepRouter } from "./step-router.ts";

/** A proof for the dispatcher, or what to show on the same page again. */
export type FactorResult = { proof: Proof } | { refusal: PageData };

/** Adds a sign-in method's forms below `/sign-in/:uid`. The method checks the credential, and has no say in what follows. */
export interface FactorRoutes {
  /** Accepted at any step, so that the user can start again or change account. */
  first(path: string, verify: (post: Post) => Promise<FactorResult>): void;
  second(path: string, verify: (post: Post, candidate: Candidate) => Promise<FactorResult>): void;
  /** Sets up a second factor for a user who must have one. Setting it up counts as giving it. */
  enrol(path: string, confirm: (post: Post, enroller: Enroller) => Promise<Enrolled | Invalid>): void;
}

interface Dependencies {
  dispatcher: Dispatcher;
  proofStore: ProofStore;
  screens: Screens;
}

export function createFactorRoutes(steps: StepRouter, { dispatcher, proofStore, screens }: Dependencies): FactorRoutes {
  const answer = ({ ctx, pending }: Post, step: Step, result: FactorResult): Promise<void> =>
    "proof" in result
      ? dispatcher.advance(ctx, pending, result.proof)
      : screens.showStep(ctx, pending, step, result.refusal);
  return {
    first(path, verify) {
      steps.post(path, async (post) => answer(post, { name: "identify" }, await verify(post)));
    },
    second(path, verify) {
      steps.postAt("second-factor", path, async (post, step) => answer(post, step, await verify(post, step)));
    },
    enrol(path, confirm) {
      steps.postAt("enrol", path, async (post, step) => {
        const { ctx, pending } = post;
        const result = await confirm(post, { ...ownerOf(post, step), proved: false });
        if (result.outcome === "invalid")
          return screens.showStep(ctx, pending, step, refuseField(result.field, result.problem));
        await proofStore.save(pending.uid, secondProof(step.proof, result.method));
        return screens.show(ctx, pending, "backup-codes", { ...result });
      });
    },
  };
}

/** The user of a sign-in, for a step that changes their account. */
export function ownerOf({ ctx }: Post, { subject: { user }, proof }: Candidate): Owner {
  return { actor: { type: "user", id: user.id, ...originOf(ctx) }, user, sessionId: proof.sessionId };
}
