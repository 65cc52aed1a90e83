import { digestOf } from "../digest.ts";
import { createMemoryStore, type Store, sectionOf } from "../store.ts";
import type { Cookies } from "./cookies.ts";
import type { LogoutNotice } from "./logout-notice.ts";
import type { Sealer } from "./sealer.ts";

/** Times are in milliseconds since 1970. */
export interface Tokens {
  accessToken: string;
  idToken: string;
  refreshToken: string | undefined;
  refreshAt: number;
  expiresAt: number;
}

export interface Session extends Tokens {
  id: string;
  sub: string;
  sid: string | undefined;
  startedAt: number;
  endsAt: number;
  /** Counts refreshes, to tell the newer of two copies. */
  generation: number;
}

export interface Sessions {
  /** The newest copy of the browser's session, unless it has ended. `outdated` says that its cookie holds an older. */
  find(request: Request): Promise<{ session: Session; outdated: boolean } | undefined>;
  findSaved(id: string): Promise<Session | undefined>;
  /** `undelivered` says that no response will carry it to the browser, whose next request may be days away. */
  save(session: Session, options?: { undelivered: boolean }): Promise<void>;
  /** Without a session, clears the cookie. */
  setCookie(headers: Headers, session: Session | undefined): Promise<void>;
  end(session: Session): Promise<void>;
  /** Ends the sessions begun so far from one session at Gatehouse or, without `sid`, all of the user's. */
  endFor(notice: LogoutNotice): Promise<void>;
  /** For the lock around a refresh. */
  locks: Store;
}

interface Dependencies {
  store: Store | undefined;
  sealer: Sealer;
  cookies: Cookies;
  lifetimeSeconds: number;
  /** Keeps apps that share a store apart. */
  appKey: string;
}

/** How long a request may still come with the cookie from before a refresh: it was on its way, or the answer was lost. */
const STRAGGLER_SECONDS = 900;

/**
 * With a store, the cookie holds a session's id and the store the session. Without one the cookie holds it all, and this
 * process remembers what it has just refreshed or ended, for requests that set out with the cookie from before.
 */
export function createSessions({ store, sealer, cookies, lifetimeSeconds, appKey }: Dependencies): Sessions {
  const backing = store ?? createMemoryStore();
  const saved = sectionOf(backing, `${appKey}:session`);
  const ended = sectionOf(backing, `${appKey}:ended`);
  const secondsUntil = (time: number): number => Math.max(1, (time - Date.now()) / 1000);

  const hasEnded = async ({ id, sid, sub, startedAt }: Session): Promise<boolean> => {
    const [byId, ...endedAt] = await Promise.all(
      [`id:${id}`, `sid:${digestOf(sid ?? "")}`, `sub:${digestOf(sub)}`].map((key) => ended.get(key)),
    );
    // A user who revokes the app stays signed in at Gatehouse, and comes back with the same `sid`.
    return Boolean(byId) || endedAt.some((time) => startedAt <= Number(time));
  };

  const sessions: Sessions = {
    locks: sectionOf(backing, `${appKey}:lock`),
    async find(request) {
      const held = await sealer.open<Session | string>("session", cookies.readSplit(request));
      if (!held) return undefined;
      const inCookie = typeof held === "string" ? undefined : held;
      const latest = await sessions.findSaved(typeof held === "string" ? held : held.id);
      const session = inCookie && !(latest && latest.generation > inCookie.generation) ? inCookie : latest;
      if (!session || session.endsAt <= Date.now() || (await hasEnded(session))) return undefined;
      return { session, outdated: inCookie !== undefined && session !== inCookie };
    },
    findSaved: async (id) => sealer.open<Session>(`saved ${id}`, await saved.get(id)),
    async save(session, options) {
      const ttlSeconds = store || options?.undelivered ? secondsUntil(session.endsAt) : STRAGGLER_SECONDS;
      await saved.set(session.id, await sealer.seal(`saved ${session.id}`, session, ttlSeconds), ttlSeconds);
    },
    async setCookie(headers, session) {
      if (!session) return cookies.setSplit(headers, "", 0);
      const ttlSeconds = secondsUntil(session.endsAt);
      cookies.setSplit(headers, await sealer.seal("session", store ? session.id : session, ttlSeconds), ttlSeconds);
    },
    async end({ id, endsAt }) {
      // Deleting is not enough: a refresh that is under way would save it again, and a cookie can be copied.
      await ended.set(`id:${id}`, "1", secondsUntil(endsAt));
      await saved.delete(id);
    },
    async endFor({ jti, sid, sub = "" }) {
      const seen = `notice:${digestOf(jti)}`;
      if (await ended.get(seen)) return;
      await ended.set(sid ? `sid:${digestOf(sid)}` : `sub:${digestOf(sub)}`, String(Date.now()), lifetimeSeconds);
      await ended.set(seen, "1", lifetimeSeconds);
    },
  };
  return sessions;
}
