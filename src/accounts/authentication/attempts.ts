import type { Catalog } from "../../catalog/catalog.ts";
import { consumeBackupCode, findBackupCode } from "../../credentials/backup-codes.ts";
import {
  HASHES_AT_ONCE,
  isOutdatedHash,
  MAX_WAITING_HASHES,
  type PasswordHasher,
} from "../../credentials/password/password-hasher.ts";
import { findUserWithPasswordHash, upgradePasswordHash } from "../../credentials/password/passwords.ts";
import {
  type Attempt,
  codeLimits,
  type Limited,
  type Lockout,
  networkOf,
  passwordLimits,
  throttled,
} from "../../credentials/throttling/throttle.ts";
import { consumeTotpCode } from "../../credentials/totp/totp.ts";
import { normalizeSignInName, signInNamesOf } from "../../directory/users/username.ts";
import { counterNameOf, sharedCounterNameOf, type User } from "../../directory/users/users.ts";
import { type Actor, type Origin, recordAudit, userTarget } from "../../platform/audit/audit-log.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import type { Database } from "../../platform/database/database.ts";
import type { Metrics } from "../../platform/observability/metrics.ts";
import { createBoundedQueue } from "../../platform/scheduling/bounded-queue.ts";
import type { Counters } from "../../platform/short-lived/counters.ts";
import { recordSecurityChange } from "../security-change.ts";

/** Who is trying, and for which app. */
export interface Attempter extends Origin {
  ip: string;
  clientId?: string;
  provider?: string;
}

export type PasswordAttempt = { outcome: "passed"; user: User } | { outcome: "failed" } | Limited;

export type FailureReason =
  | "wrong_password"
  | "unknown_user"
  | "wrong_passkey"
  | "disabled"
  | "wrong_code"
  | "wrong_second_passkey"
  | `provider_${string}`;

/** Failures that a lockout bounds. Any other costs the caller nothing, and so could fill the audit log. */
const THROTTLED: FailureReason[] = ["wrong_password", "unknown_user", "wrong_code"];

/** Every guess at a secret goes through here, to be limited, audited and counted. */
export interface Attempts {
  /** Takes an email address or a username. An unknown one gets the same work and answer as a wrong password. */
  password(
    by: Attempter,
    given: { name: string; password: string; isKnownBrowser(user: User): boolean },
  ): Promise<PasswordAttempt>;
  /** Takes a code from an authenticator app or a backup code. */
  code(by: Attempter, user: User, code: string): Promise<Attempt>;
  recordFailure(by: Attempter, reason: FailureReason, userId?: string, lockouts?: Lockout[]): Promise<void>;
  /** For a failure to link a provider to an account, which is capped in the audit log as the others are. */
  recordLinkFailure(
    actor: Actor & { ip: string },
    userId: string,
    details: { provider: string; problem: string },
  ): Promise<void>;
}

interface Dependencies {
  db: Database;
  catalog: Catalog;
  keyring: Keyring;
  hasher: PasswordHasher;
  counters: Counters;
  metrics: Metrics;
}

export function createAttempts({ db, catalog, keyring, hasher, counters, metrics }: Dependencies): Attempts {
  // An attempt counts as a failure while it runs. They queue before they are counted, so that right passwords
  // which arrive together do not use up a limit by waiting.
  const inTurn = createBoundedQueue({ running: HASHES_AT_ONCE + 1, waiting: MAX_WAITING_HASHES });

  const mayAudit = async (reason: string, ip: string): Promise<boolean> => {
    const limit = catalog.current().settings.limits.failures_per_ip;
    return (await counters.reserveOne({ key: `audited ${reason} ${networkOf(ip)}`, limit, windowSeconds: 60 })).granted;
  };

  const recordFailure: Attempts["recordFailure"] = async (
    { clientId, provider, ...origin },
    reason,
    userId,
    lockouts = [],
  ) => {
    const method = { wrong_code: "code", wrong_second_passkey: "passkey" }[reason as string];
    if (method) metrics.secondFactorFailures.inc({ method });
    else metrics.signInFailures.inc({ reason });
    if (!THROTTLED.includes(reason) && !(await mayAudit(reason, origin.ip))) return;
    const entry = {
      actor: { type: "anonymous" as const, ...origin },
      target: userId ? userTarget(userId) : undefined,
      clientId,
    };
    await recordAudit(db, {
      ...entry,
      action: method ? "second_factor.failed" : "sign_in.failed",
      details: { reason, provider },
    });
    for (const lockout of lockouts) {
      metrics.lockouts.inc({ limit: lockout.limit });
      await recordAudit(db, { ...entry, action: "sign_in.locked_out", details: { ...lockout } });
    }
  };

  const tryPassword = async (
    by: Attempter,
    {
      name,
      password,
      hash,
      user,
      known = false,
    }: { name: string; password: string; hash?: string; user?: User; known?: boolean },
  ): Promise<Attempt> => {
    const { limits, passwords } = catalog.current().settings;
    let sharedLockouts: Lockout[] = [];
    // The typed name's counters alone decide on a 429: one that came of guesses under the account's other name would
    // tell that both names exist. Once the counters that they share are full, every password is answered as wrong.
    const verify = async (): Promise<boolean> => {
      const verifying = hasher.verify(password, hash, passwords.argon2);
      if (!user || signInNamesOf(user).length < 2) return verifying;
      const shared = passwordLimits(limits, sharedCounterNameOf(user), by.ip, known).filter(
        ({ name }) => name !== "ip",
      );
      // Beside the hash, whose time hides that of the counters.
      const [counted] = await Promise.all([throttled(counters, limits, shared, () => verifying), verifying]);
      if (counted.outcome === "failed") sharedLockouts = counted.lockouts;
      return counted.outcome === "passed";
    };
    const attempt = await throttled(
      counters,
      limits,
      passwordLimits(limits, counterNameOf(name, user), by.ip, known),
      verify,
    );
    // Not audited: the lockout was, and a flood of refusals would fill the log.
    if (attempt.outcome === "limited") metrics.signInFailures.inc({ reason: "limited" });
    if (attempt.outcome === "failed") {
      const lockouts = new Map([...sharedLockouts, ...attempt.lockouts].map((lockout) => [lockout.limit, lockout]));
      await recordFailure(by, user ? "wrong_password" : "unknown_user", user?.id, [...lockouts.values()]);
    }
    return attempt;
  };

  return {
    recordFailure,
    async recordLinkFailure(actor, userId, details) {
      if (await mayAudit(`link_${details.problem}`, actor.ip))
        await recordAudit(db, { action: "user.provider_link_failed", actor, target: userTarget(userId), details });
    },
    password: (by, { name: typed, password, isKnownBrowser }) =>
      inTurn(async (): Promise<PasswordAttempt> => {
        const name = normalizeSignInName(typed) ?? "";
        const { user, hash } = await findUserWithPasswordHash(db, name);
        const attempt = await tryPassword(by, { name, password, hash, user, known: user && isKnownBrowser(user) });
        if (attempt.outcome === "limited") return attempt;
        if (attempt.outcome === "failed" || !user || !hash) return { outcome: "failed" };
        const cost = catalog.current().settings.passwords.argon2;
        if (isOutdatedHash(hash, cost)) await upgradePasswordHash(db, user.id, hash, await hasher.hash(password, cost));
        return { outcome: "passed", user };
      }),
    async code(by, user, code) {
      const { limits, totp } = catalog.current().settings;
      const useBackupCode = async (): Promise<boolean> => {
        const found = await findBackupCode(db, { keyring, hasher }, user.id, code);
        if (!found) return false;
        return db.transaction().execute((transaction) => useBackupCodeOf(transaction, keyring, by, user, found));
      };
      const attempt = await throttled(
        counters,
        limits,
        codeLimits(limits, counterNameOf(user.id, user), user.credentialEpoch),
        async () => (await consumeTotpCode(db, keyring, user.id, code, totp.drift_steps)) || useBackupCode(),
      );
      if (attempt.outcome === "failed") await recordFailure(by, "wrong_code", user.id, attempt.lockouts);
      if (attempt.outcome === "failed" && attempt.lockouts.length > 0) {
        const actor = { type: "anonymous" as const, ip: by.ip, userAgent: by.userAgent };
        await recordSecurityChange(db, keyring, { actor, user, kind: "codes_locked" });
      }
      return attempt;
    },
  };
}

async function useBackupCodeOf(
  transaction: Database,
  keyring: Keyring,
  { ip, userAgent }: Origin,
  user: User,
  fingerprint: Buffer,
): Promise<boolean> {
  if (!(await consumeBackupCode(transaction, user.id, fingerprint))) return false;
  await recordSecurityChange(transaction, keyring, {
    actor: { type: "user", id: user.id, ip, userAgent },
    user,
    kind: "backup_code_used",
  });
  return true;
}
