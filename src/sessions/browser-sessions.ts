import type { Selectable } from "kysely";
import type { Origin } from "../audit/audit-log.ts";
import { revokeSessionGrants } from "../grants/grants.ts";
import { type Database, now } from "../platform/database.ts";
import { randomToken } from "../platform/random-token.ts";
import { statement } from "../platform/statement.ts";
import type { Tables } from "../platform/tables.ts";
import { endAppSessions } from "./app-sessions.ts";

/** A session's id names it in lists and grants. It is not the cookie, and signs nobody in. */
export async function openBrowserSession(
  db: Database,
  userId: string,
  { ip, userAgent }: Origin,
  ttlSeconds: number,
): Promise<string> {
  const id = randomToken();
  await statement(db)`
    insert into browser_sessions (id, user_id, ip, user_agent, expires_at)
    values (${id}, ${userId}, ${ip}, ${userAgent}, now() + make_interval(secs => ${ttlSeconds}))`;
  return id;
}

export async function isSessionOpen(db: Database, id: string): Promise<boolean> {
  const row = await db
    .selectFrom("browserSessions")
    .select("id")
    .where("id", "=", id)
    .where("expiresAt", ">", now)
    .executeTakeFirst();
  return row !== undefined;
}

/** Returns the session's new id, or nothing where it has ended. Its grants go with it. */
export function renameBrowserSession(db: Database, oldId: string): Promise<string | undefined> {
  return db.transaction().execute(async (transaction) => {
    const id = randomToken();
    const renamed = await transaction
      .updateTable("browserSessions")
      .set({ id })
      .where("id", "=", oldId)
      .returning("id")
      .executeTakeFirst();
    for (const table of ["grants", "appSessions"] as const)
      await transaction.updateTable(table).set({ sessionId: id }).where("sessionId", "=", oldId).execute();
    return renamed?.id;
  });
}

/** Only updates, so a request that was under way when the session ended cannot bring it back. */
export async function extendBrowserSession(db: Database, id: string, ttlSeconds: number): Promise<void> {
  await statement(db)`
    update browser_sessions set last_seen_at = now(), expires_at = now() + make_interval(secs => ${ttlSeconds})
    where id = ${id} and expires_at > now()`;
}

/** Ends a user's sessions: `only` one, all `except` one, or all. Their apps are told. Grants with offline access go on. */
export async function endBrowserSessions(
  transaction: Database,
  userId: string,
  { only, except }: { only?: string | undefined; except?: string | undefined } = {},
): Promise<number> {
  let ending = transaction.deleteFrom("browserSessions").where("userId", "=", userId);
  if (only !== undefined) ending = ending.where("id", "=", only);
  if (except !== undefined) ending = ending.where("id", "!=", except);
  const ids = (await ending.returning("id").execute()).map(({ id }) => id);
  await revokeSessionGrants(transaction, ids);
  await endAppSessions(transaction, userId, { only, except });
  return ids.length;
}

export type ListedSession = Selectable<Tables["browserSessions"]>;

const MAX_LISTED_SESSIONS = 100;

export function listBrowserSessions(db: Database, userId: string): Promise<ListedSession[]> {
  return db
    .selectFrom("browserSessions")
    .selectAll()
    .where("userId", "=", userId)
    .where("expiresAt", ">", now)
    .orderBy("lastSeenAt", "desc")
    .limit(MAX_LISTED_SESSIONS)
    .execute();
}
