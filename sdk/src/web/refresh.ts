import { setTimeout as sleep } from "node:timers/promises";
import { GatehouseError, unavailable } from "../error.ts";
import type { Session, Sessions, Tokens } from "./sessions.ts";
import type { RequestTokens } from "./token-grants.ts";

/** Returns nothing where Gatehouse has ended the sign-in. */
export type Refresh = (session: Session) => Promise<Session | undefined>;

interface Dependencies {
  sessions: Sessions;
  /** Waits for `timeoutSeconds` and {@link OVERTIME_SECONDS} together. */
  requestTokens: RequestTokens;
  /** How long a visitor's request waits. */
  timeoutSeconds: number;
}

/** How long a refresh goes on after its request has given up. The answer holds the only refresh token that still works. */
export const OVERTIME_SECONDS = 55;
const POLL_MS = 50;

/**
 * One refresh at a time for each session, since a refresh token that is used twice ends its chain. Requests in one
 * process share a promise, and processes take turns by a lock in the store.
 */
export function createRefresh({ sessions, requestTokens, timeoutSeconds }: Dependencies): Refresh {
  const underWay = new Map<string, Promise<Session | undefined>>();
  /** The sessions whose refresh has outlasted a request. */
  const overdue = new Set<string>();
  // Longer than its holder can take, so that a lock runs out only where the holder has died.
  const lockSeconds = timeoutSeconds + OVERTIME_SECONDS + 5;

  const requestTwice = async (session: Session): Promise<Tokens | undefined> => {
    const grant = { grant_type: "refresh_token", refresh_token: session.refreshToken };
    try {
      return await requestTokens(grant, session);
    } catch (error) {
      if (!mayBeLostAnswer(error)) throw error;
      // At once: if Gatehouse did use the token up, it takes it again only for a few seconds.
      await sessions.locks.set(session.id, "1", lockSeconds).catch(() => undefined);
      return requestTokens(grant, session);
    }
  };

  const redeem = async (session: Session): Promise<Session | undefined> => {
    const latest = await sessions.findSaved(session.id);
    if (latest && latest.generation > session.generation) return latest;
    // The new ID token comes straight from Gatehouse. Failing to fetch keys for it must not lose the new refresh token.
    const tokens = session.refreshToken && (await requestTwice(session));
    if (!tokens) {
      await sessions.end(session);
      return undefined;
    }
    const next = { ...session, ...tokens, generation: session.generation + 1 };
    await sessions.save(next, { undelivered: overdue.has(session.id) });
    return next;
  };

  const redeemInTurn = async (session: Session): Promise<Session | undefined> => {
    const deadline = Date.now() + timeoutSeconds * 1000;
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
    const { id } = session;
    const shared =
      underWay.get(id) ??
      redeemInTurn(session).finally(() => {
        underWay.delete(id);
        overdue.delete(id);
      });
    underWay.set(id, shared);
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        overdue.add(id);
        reject(unavailable("A refresh is taking long. It goes on, and a later request gets its result."));
      }, timeoutSeconds * 1000);
      shared.finally(() => clearTimeout(timer)).then(resolve, reject);
    });
  };
}

/** A dropped connection, or the error that a proxy makes of one. After a timeout, it is too late to ask again. */
function mayBeLostAnswer(error: unknown): boolean {
  return error instanceof GatehouseError && error.code === "unavailable" && Object(error.cause).name !== "TimeoutError";
}
