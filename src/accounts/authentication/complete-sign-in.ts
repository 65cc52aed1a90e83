import type { Catalog } from "../../catalog/catalog.ts";
import { isSessionOpen, openBrowserSession, restartBrowserSession } from "../../directory/sessions/browser-sessions.ts";
import { recordSignIn } from "../../directory/users/last-sign-ins.ts";
import { holdCredentialEpoch, type User } from "../../directory/users/users.ts";
import { type Actor, type Origin, recordAudit, userTarget } from "../../platform/audit/audit-log.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import type { Database } from "../../platform/database/database.ts";
import type { Counters } from "../../platform/short-lived/counters.ts";
import { prepareNewDeviceNotification } from "./new-device-notification.ts";

export interface CompletedSignIn {
  user: User;
  /** The user's credential epoch when they authenticated. */
  credentialEpoch: number;
  amr: string[];
  clientId: string;
  provider?: string | undefined;
  /** The session that this browser already has as this user, which then goes on. */
  sessionId: string | undefined;
  /** Whether the authentication builds on that session, and so is void without it. */
  fromSession: boolean;
  /** Whether nothing shows that this browser has been in the account before. */
  newDevice: boolean;
  sessionTtlSeconds: number;
}

interface Dependencies {
  db: Database;
  catalog: Catalog;
  keyring: Keyring;
  counters: Counters;
}

/** Records a browser session and returns its id, unless the authentication has been invalidated meanwhile. */
export async function completeSignIn(
  dependencies: Dependencies,
  origin: Origin,
  signIn: CompletedSignIn,
): Promise<string | undefined> {
  const { db, catalog } = dependencies;
  const { user, credentialEpoch, amr, clientId, fromSession, sessionTtlSeconds: ttlSeconds } = signIn;
  const actor: Actor = { type: "user", id: user.id, ...origin };
  const maxSessions = catalog.current().settings.sessions.max_per_user;
  const notify = signIn.newDevice ? await prepareNewDeviceNotification(dependencies, actor, user) : undefined;
  return db.transaction().execute(async (transaction) => {
    if (!(await holdCredentialEpoch(transaction, user.id, credentialEpoch))) return undefined;
    const goesOn = await continueSession(transaction, signIn);
    if (fromSession && !goesOn) return undefined;
    await recordAudit(transaction, {
      action: "sign_in.succeeded",
      actor,
      target: userTarget(user.id),
      clientId,
      details: { amr, provider: signIn.provider },
    });
    await notify?.(transaction);
    const sessionId = goesOn
      ? signIn.sessionId
      : await openBrowserSession(transaction, { ...origin, userId: user.id, ttlSeconds, maxSessions });
    await recordSignIn(transaction, user.id);
    return sessionId;
  });
}

/** Only a sign-in from the start moves the session's absolute end. A step up, which rests on the session, does not. */
async function continueSession(transaction: Database, signIn: CompletedSignIn): Promise<boolean> {
  const { sessionId, fromSession, sessionTtlSeconds } = signIn;
  if (sessionId === undefined) return false;
  return fromSession
    ? isSessionOpen(transaction, sessionId)
    : restartBrowserSession(transaction, sessionId, sessionTtlSeconds);
}
