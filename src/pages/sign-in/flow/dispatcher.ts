import type { Context } from "koa";
import type { Attempter, Attempts } from "../../../accounts/authentication/attempts.ts";
import { completeSignIn } from "../../../accounts/authentication/complete-sign-in.ts";
import type { Catalog } from "../../../catalog/catalog.ts";
import { acrOf } from "../../../credentials/assurance.ts";
import { accountNameOf } from "../../../directory/users/username.ts";
import type { Keyring } from "../../../platform/crypto/keyring.ts";
import type { Database } from "../../../platform/database/database.ts";
import { originOf } from "../../../platform/http/client-address.ts";
import type { DeviceCookies } from "../../../platform/http/device-cookies.ts";
import { seeOther } from "../../../platform/http/redirect.ts";
import type { Metrics } from "../../../platform/observability/metrics.ts";
import type { Issuer } from "../../../platform/settings/issuer.ts";
import type { Counters } from "../../../platform/short-lived/counters.ts";
import type { PendingSignIn } from "../../../protocols/oidc/sessions/pending-sign-ins.ts";
import { sessionSeconds } from "../../../protocols/oidc/tokens/lifetimes.ts";
import type { SendVerification } from "../steps/verification-routes.ts";
import { wasEverKnown } from "./known-devices.ts";
import type { MethodHooks } from "./method-hooks.ts";
import { type Candidate, nextStep, type Proof, type Step } from "./next-step.ts";
import type { ProofStore } from "./proof-store.ts";
import type { Screens } from "./screens.ts";

/** Acts on what `nextStep` decides. It alone ends a sign-in with a user. */
export interface Dispatcher {
  stepOf(pending: PendingSignIn): Promise<Step>;
  /** Shows the step that is due, or finishes. */
  resume(ctx: Context, pending: PendingSignIn): Promise<void>;
  /** Takes a proof that was just given, and moves on. */
  advance(ctx: Context, pending: PendingSignIn, proof: Proof): Promise<void>;
}

interface Dependencies {
  db: Database;
  catalog: Catalog;
  issuer: Issuer;
  keyring: Keyring;
  counters: Counters;
  metrics: Metrics;
  attempts: Attempts;
  deviceCookies: DeviceCookies;
  methods: MethodHooks[];
  proofStore: ProofStore;
  screens: Screens;
  sendVerification: SendVerification;
}

export function attempterOf(ctx: Context, { client }: PendingSignIn): Attempter {
  return { ...originOf(ctx), clientId: client.id };
}

export function createDispatcher(dependencies: Dependencies): Dispatcher {
  const { catalog, issuer, metrics, attempts, deviceCookies, methods, proofStore, screens, sendVerification } =
    dependencies;
  const stepOf = async (pending: PendingSignIn, given?: Proof): Promise<Step> =>
    nextStep(catalog.current(), pending, await proofStore.findCandidate(pending, given));

  const finish = async (
    ctx: Context,
    pending: PendingSignIn,
    { proof, subject: { user } }: Candidate,
  ): Promise<void> => {
    const { userId, credentialEpoch, amr, provedAt: authTime, remembered } = proof;
    await proofStore.forget(pending.uid);
    const sessionId = pending.session?.userId === userId ? pending.session.id : undefined;
    const id = await completeSignIn(dependencies, originOf(ctx), {
      user,
      credentialEpoch,
      amr,
      provider: proof.provider,
      clientId: pending.client.id,
      sessionId,
      fromSession: proof.sessionId !== undefined,
      newDevice: sessionId === undefined && !wasEverKnown(ctx, deviceCookies, user),
      sessionTtlSeconds: sessionSeconds(catalog.current().settings.lifetimes, { remembered, authTime }),
    });
    if (id === undefined) return screens.showStep(ctx, pending, { name: "identify", email: accountNameOf(user) });
    // Only for credentials given in this sign-in: a session that was left open must not gain a sign-in method.
    if (proof.sessionId === undefined)
      for (const method of methods) await method.afterSignIn?.(ctx, pending, { user, proof, sessionId: id });
    metrics.signIns.inc({ acr: acrOf(amr) });
    deviceCookies.markKnown(ctx, user);
    seeOther(ctx, await pending.signIn({ id, userId, authTime, amr, remembered }));
  };

  return {
    stepOf,
    async resume(ctx, pending) {
      const step = await stepOf(pending);
      return step.name === "finish" ? finish(ctx, pending, step) : screens.showStep(ctx, pending, step);
    },
    async advance(ctx, pending, proof) {
      const step = await stepOf(pending, proof);
      if (step.name === "finish") return finish(ctx, pending, step);
      if (step.name === "disabled") {
        await attempts.recordFailure(attempterOf(ctx, pending), "disabled", proof.userId);
        return screens.showStep(ctx, pending, step);
      }
      await proofStore.save(pending.uid, proof);
      if (step.name === "verify-email") return sendVerification(ctx, pending, step);
      seeOther(ctx, `${issuer.url}/sign-in/${pending.uid}`);
    },
  };
}
