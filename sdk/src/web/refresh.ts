import { setTimeout as sleep } from "node:timers/promises";
import { unavailable } from "../error.ts";
import type { Session, Sessions } from "./sessions.ts";
import type { RequestTokens } from "./token-grants.ts";

/** Returns nothing where Gatehouse has ended the sign-in. */
export type Refresh = (session: Session) => Promise<Session | undefined>;

const POLL_MS = 50;

/**
 * One refresh at a time for each session, since a refresh token that is used twice ends its chain. Requests in one
 * process share a promise, and processes take turns by a lock in the store.
 */
export function createRefresh(sessions: Sessions, requestTokens: RequestTokens, timeoutSeconds: number): Refresh {
  const underWay = new Map<string, Promise<Session | undefined>>();
  // Longer than its holder can take, so that a lock runs out only where the holder has died.
  const lockSeconds = timeoutSeconds + 5;

  const redeem = async (session: Session): Promise<Session | undefined> => {
    const latest = await sessions.findSaved(session.id);
    if (latest && latest.generation > session.generation) return latest;
    const { refreshToken } = session;
    // The new ID token comes straight from Gatehouse. Failing to fetch keys for it must not lose the new refresh token.
    const tokens =
      refreshToken && (await requestTokens({ grant_type: "refresh_token", refresh_token: refreshToken }, session));
    if (!tokens) {
      await sessions.end(session);
      return undefined;
    }
    const next = { ...session, ...tokens, generation: session.generation + 1 };
    await sessions.save(next);
    return next;
  };

  const redeemInTurn = async (session: Session): Promise<Session | undefined> => {
    const deadline = Date.now() + (lockSeconds + 1) * 1000;
    while (!(await sessions.locks.add(session.id, "1", lockSeconds))) {
      if (Date.now() > deadline) throw unavailable("Another process is still refreshing this session.");
      await sleep(POLL_MS);
    }
    try {
      return await redeem(session);
    } finally {
      // It runs out by itself, and the new tokens matter more.
      await sessions.locks.delete(session.id).catch(() => undefined);
    }
  };

  return (session) => {
    const shared = underWay.get(session.id) ?? redeemInTurn(session).finally(() => underWay.delete(session.id));
    underWay.set(session.id, shared);
    return shared;
  };
}
