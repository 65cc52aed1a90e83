import { findUserSubject } from "../../../access/subjects.ts";
import type { Catalog } from "../../../catalog/catalog.ts";
import { nowSeconds, withSecondFactor } from "../../../credentials/assurance.ts";
import { loadFactors } from "../../../credentials/factors.ts";
import type { User } from "../../../directory/users/users.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { ShortLived } from "../../../platform/short-lived/records.ts";
import type { PendingSignIn } from "../../../protocols/oidc/sessions/pending-sign-ins.ts";
import type { Candidate, Proof } from "./next-step.ts";

/** What each sign-in in progress has proved, by its uid. */
export interface ProofStore {
  /** From the proof just given, or else the stored one, or else the browser session where that may count. */
  findCandidate(pending: PendingSignIn, given?: Proof): Promise<Candidate | undefined>;
  save(uid: string, proof: Proof): Promise<void>;
  forget(uid: string): Promise<void>;
}

export function firstProof(user: User, amr: string[], remembered: boolean): Proof {
  return { userId: user.id, credentialEpoch: user.credentialEpoch, amr, provedAt: nowSeconds(), remembered };
}

export function secondProof(first: Proof, method: string): Proof {
  return { ...first, amr: withSecondFactor(first.amr, method), provedAt: nowSeconds() };
}

export function createProofStore({
  db,
  catalog,
  shortLived,
}: {
  db: Database;
  catalog: Catalog;
  shortLived: ShortLived;
}): ProofStore {
  const stored = shortLived<Proof>("proof");
  return {
    async findCandidate({ uid, session, waitsFor }, given) {
      const own = given ?? (await stored.find(uid));
      const usable = waitsFor === "assurance" || waitsFor === "consent" ? session : undefined;
      const userId = own?.userId ?? usable?.userId;
      const subject = userId === undefined ? undefined : await findUserSubject(db, userId);
      if (!subject) return undefined;
      const proof =
        own ??
        (usable && {
          ...firstProof(subject.user, usable.amr, usable.remembered),
          provedAt: usable.authTime,
          sessionId: usable.id,
        });
      return proof && { proof, subject, factors: await loadFactors(db, subject.id) };
    },
    save: (uid, proof) => stored.save(uid, proof, catalog.current().settings.lifetimes.sign_in),
    async forget(uid) {
      await stored.consume(uid);
    },
  };
}
