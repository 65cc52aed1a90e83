import { type AppRefusal, decideAppAccess } from "../../../access/apps/app-access.ts";
import type { UserSubject } from "../../../access/subjects.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import {
  findUnmetRequirement,
  isRecent,
  signInRequirementsOf,
  type UnmetRequirement,
} from "../../../credentials/assurance.ts";
import type { Factors } from "../../../credentials/factors.ts";
import { accountNameOf } from "../../../directory/users/username.ts";
import type { PendingSignIn } from "../../../protocols/oidc/sessions/pending-sign-ins.ts";
import { acrValuesFor } from "./console-assurance.ts";

/** What has been proved so far. A sign-in method adds to it, and never says what comes next. */
export interface Proof {
  userId: string;
  /** The user's epoch when the first factor was checked. */
  credentialEpoch: number;
  amr: string[];
  /** When the last factor was given, in seconds since 1970. */
  provedAt: number;
  /** When the browser came back from a provider, which may have checked the first factor long before. */
  arrivedAt?: number;
  remembered: boolean;
  /** Where a provider gave the first factor. */
  provider?: string;
  /** Where the proof began as a browser session: that session, without which it is void. */
  sessionId?: string | undefined;
}

export interface Candidate {
  proof: Proof;
  subject: UserSubject;
  factors: Factors;
}

export type Step =
  | { name: "register" }
  | { name: "identify"; email?: string | undefined }
  | ({ name: "no-access"; decision: AppRefusal } & Candidate)
  | ({ name: "disabled" | UnmetRequirement | "consent" | "finish" } & Candidate);

/** The one place that decides how a sign-in goes on, so that no sign-in method can skip a check. */
export function nextStep(snapshot: Snapshot, pending: PendingSignIn, candidate: Candidate | undefined): Step {
  if (!candidate) return pending.waitsFor === "registration" ? { name: "register" } : { name: "identify" };
  const { proof, subject, factors } = candidate;
  const again: Step = { name: "identify", email: accountNameOf(subject.user) };
  if (subject.disabled) return { name: "disabled", ...candidate };
  if (proof.credentialEpoch !== subject.user.credentialEpoch) return again;
  const fromSession = proof.sessionId !== undefined;
  if (fromSession && proof.sessionId !== pending.session?.id) return again;

  const demands = signInRequirementsOf(snapshot, subject, pending.client, acrValuesFor(snapshot, pending, subject));
  const unmet = findUnmetRequirement({ subject, factors, amr: proof.amr }, demands);
  // Only someone who has given every factor that they have is told. A sign-in that lacks nothing else finishes first, so
  // that its session serves other apps, and the protocol then sends it back here.
  const mayRefuse = unmet === undefined ? fromSession : unmet === "enrol" || unmet === "verify-email";
  const decision = mayRefuse ? findRefusal(snapshot, pending, subject, unmet) : undefined;
  if (decision) return { name: "no-access", decision, ...candidate };
  // A password does not wait long for its second factor, and a session that was left open cannot enrol one.
  const needsRecentProof =
    unmet === "enrol" || unmet === "change-password" || (unmet === "second-factor" && !fromSession);
  const since = unmet === "enrol" ? proof.provedAt : (proof.arrivedAt ?? proof.provedAt);
  if (needsRecentProof && !isRecent(since, snapshot.settings)) return again;
  if (unmet) return { name: unmet, ...candidate };
  const sessionSuffices = fromSession && proof.amr.length === pending.session?.amr.length;
  return { name: sessionSuffices && pending.waitsFor === "consent" ? "consent" : "finish", ...candidate };
}

function findRefusal(
  snapshot: Snapshot,
  { client, access }: PendingSignIn,
  subject: UserSubject,
  unmet: UnmetRequirement | undefined,
): AppRefusal | undefined {
  // Verifying the address may be just what the app's condition is waiting for.
  const judged =
    unmet === "verify-email" ? { ...subject, email: subject.user.email ?? undefined, emailVerified: true } : subject;
  const decision = decideAppAccess(snapshot, client, judged, { organization: access.organizations[0] });
  return decision.allowed ? undefined : decision;
}
