import type { PendingSignIn } from "../oidc/pending-sign-ins.ts";
import type { User } from "../users/users.ts";

/** What a way of signing in hands back. It never says what comes next. */
export interface Proof {
  user: User;
  amr: string[];
  remembered: boolean;
}

export type Step =
  | { name: "identify" }
  | { name: "disabled"; user: User }
  | { name: "finish"; proof: Proof }
  | { name: "consent"; user: User };

/** The one place that decides how a sign-in goes on, so that no way in can skip a check. */
export function nextStep(pending: PendingSignIn, sessionUser: User | undefined, proof: Proof | undefined): Step {
  const user = proof?.user ?? sessionUser;
  if (user?.disabledAt) return { name: "disabled", user };
  if (proof) return { name: "finish", proof };
  if (user && pending.waitsFor === "consent") return { name: "consent", user };
  return { name: "identify" };
}
