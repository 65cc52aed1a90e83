import type { Context } from "koa";
import type { Attempts } from "../../../../accounts/authentication/attempts.ts";
import type { Admitted } from "../../../../accounts/linking/federated-sign-in.ts";
import { linkOwnIdentity } from "../../../../accounts/linking/link-own-identity.ts";
import type { Catalog } from "../../../../catalog/catalog.ts";
import { isRecent } from "../../../../credentials/assurance.ts";
import type { FailureKind } from "../../../../credentials/federation/connectors/connector.ts";
import type { Identity } from "../../../../credentials/federation/identities.ts";
import type { User } from "../../../../directory/users/users.ts";
import type { Keyring } from "../../../../platform/crypto/keyring.ts";
import type { Database } from "../../../../platform/database/database.ts";
import { originOf } from "../../../../platform/http/client-address.ts";
import { seeOther } from "../../../../platform/http/redirect.ts";
import type { Issuer } from "../../../../platform/settings/issuer.ts";
import type { ShortLived } from "../../../../platform/short-lived/records.ts";
import type { Proof } from "../../flow/next-step.ts";
import { firstProof, type ProofStore } from "../../flow/proof-store.ts";

/** Someone whom a provider has vouched for, and who has no account here yet, or has not fully proved that it is theirs. */
export interface PendingIdentity {
  identity: Identity;
  userId?: string | undefined;
  /** That account's email address, where it may not be the one that the provider gave. */
  email?: string;
}

export type ProviderProblem = FailureKind | "disabled" | "not_registered";

export interface FederatedSignIn {
  uid: string;
  clientId: string;
  provider: string;
}

/** What becomes of a sign-in when its browser comes back from a provider. */
export interface PendingIdentities {
  /** Hands an admitted user to the dispatcher as a first factor, like any other, as old as `authTime` says. */
  settle(ctx: Context, signIn: FederatedSignIn, result: Admitted, authTime?: number): Promise<void>;
  /** Audits, and returns to the sign-in page with a message. */
  fail(ctx: Context, signIn: FederatedSignIn, problem: ProviderProblem, userId?: string): Promise<void>;
  hold(uid: string, waiting: PendingIdentity): Promise<void>;
  findWaiting(uid: string): Promise<PendingIdentity | undefined>;
  /** Gives up the waiting identity, and any proof, since that may rest on it. */
  drop(uid: string): Promise<void>;
  /** Links the waiting identity, once its sign-in has fully proved the account that has its email address. */
  linkWaiting(ctx: Context, uid: string, signedIn: { user: User; proof: Proof; sessionId: string }): Promise<void>;
}

interface Dependencies {
  db: Database;
  catalog: Catalog;
  keyring: Keyring;
  issuer: Issuer;
  shortLived: ShortLived;
  attempts: Attempts;
  proofStore: ProofStore;
}

const WAITING_TTL_SECONDS = 15 * 60;

export function createPendingIdentities(dependencies: Dependencies): PendingIdentities {
  const { catalog, issuer, shortLived, attempts, proofStore } = dependencies;
  const waiting = shortLived<PendingIdentity>("arrival");
  const fail: PendingIdentities["fail"] = async (ctx, { uid, clientId, provider }, problem, userId) => {
    await attempts.recordFailure(
      { ...originOf(ctx), clientId, provider },
      problem === "disabled" ? problem : `provider_${problem}`,
      userId,
    );
    seeOther(ctx, `${issuer.url}/sign-in/${uid}/password?${new URLSearchParams({ provider, problem })}`);
  };
  return {
    fail,
    async settle(ctx, signIn, result, authTime) {
      if (result.outcome === "refused") return fail(ctx, signIn, result.reason, result.userId);
      const { user, unlinked } = result;
      if (unlinked) {
        // For as long as the proof that rests on it.
        const ttlSeconds = catalog.current().settings.lifetimes.sign_in;
        await waiting.save(
          signIn.uid,
          { identity: unlinked, userId: user.id, email: user.email ?? undefined },
          ttlSeconds,
        );
      }
      const { uid, provider } = signIn;
      const proof = firstProof(user, ["fed"], false);
      const provedAt = authTime ?? proof.provedAt;
      await proofStore.save(uid, { ...proof, provider, provedAt, arrivedAt: proof.provedAt });
      const onward = isRecent(provedAt, catalog.current().settings) ? "" : `/federation/${provider}/aged`;
      seeOther(ctx, `${issuer.url}/sign-in/${uid}${onward}`);
    },
    hold: (uid, pendingIdentity) => waiting.save(uid, pendingIdentity, WAITING_TTL_SECONDS),
    findWaiting: (uid) => waiting.find(uid),
    async drop(uid) {
      await proofStore.forget(uid);
      await waiting.consume(uid);
    },
    async linkWaiting(ctx, uid, { user, proof, sessionId }) {
      const pendingIdentity = await waiting.consume(uid);
      if (pendingIdentity?.userId !== user.id) return;
      const actor = { type: "user" as const, id: user.id, ...originOf(ctx) };
      await linkOwnIdentity(dependencies, { actor, user, sessionId }, pendingIdentity.identity, {
        ...proof,
        byAddress: true,
      });
    },
  };
}
