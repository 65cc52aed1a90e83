import { type Origin, recordAudit, userTarget } from "../audit/audit-log.ts";
import type { Database } from "../platform/database.ts";
import { isSessionOpen, openBrowserSession } from "../sessions/browser-sessions.ts";
import { holdCredentialEpoch } from "../users/users.ts";

export interface CompletedSignIn {
  userId: string;
  /** The user's epoch when the proof was checked. */
  credentialEpoch: number;
  amr: string[];
  clientId: string;
  provider?: string | undefined;
  /** The session that this browser already has as this user, which then goes on. */
  sessionId: string | undefined;
  /** Whether the proof builds on that session, and so is void without it. */
  fromSession: boolean;
  sessionTtlSeconds: number;
}

/** Enters a browser in the register and returns its session's id, unless the proof has been voided meanwhile. */
export function completeSignIn(db: Database, origin: Origin, signIn: CompletedSignIn): Promise<string | undefined> {
  const { userId, credentialEpoch, amr, clientId, sessionId, fromSession, sessionTtlSeconds } = signIn;
  return db.transaction().execute(async (transaction) => {
    if (!(await holdCredentialEpoch(transaction, userId, credentialEpoch))) return undefined;
    const goesOn = sessionId !== undefined && (await isSessionOpen(transaction, sessionId));
    if (fromSession && !goesOn) return undefined;
    await recordAudit(transaction, {
      action: "sign_in.succeeded",
      actor: { type: "user", id: userId, ...origin },
      target: userTarget(userId),
      clientId,
      details: { amr, provider: signIn.provider },
    });
    return goesOn ? sessionId : openBrowserSession(transaction, userId, origin, sessionTtlSeconds);
  });
}
