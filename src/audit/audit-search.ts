import { sql } from "kysely";
import type { Database } from "../platform/database.ts";
import type { StoredAuditEntry } from "./audit-log.ts";

export interface AuditFilter {
  action?: string | undefined;
  actorId?: string | undefined;
  targetId?: string | undefined;
  clientId?: string | undefined;
  /** In milliseconds since 1970. `until` itself is left out. */
  since?: number | undefined;
  until?: number | undefined;
}

/** Newest first, from before the entry whose id is `beforeId`. */
export function searchAudit(
  db: Database,
  { since, until, ...equal }: AuditFilter,
  beforeId: string | undefined,
  limit: number,
): Promise<StoredAuditEntry[]> {
  let query = db
    .selectFrom("auditLog")
    .selectAll()
    .where((where) => where.and(equal));
  if (since !== undefined) query = query.where("at", ">=", new Date(since));
  if (until !== undefined) query = query.where("at", "<", new Date(until));
  if (beforeId !== undefined)
    query = query.where(sql<boolean>`(at, id) < (select at, id from audit_log where id = ${beforeId})`);
  return query.orderBy("at", "desc").orderBy("id", "desc").limit(limit).execute();
}

/** Every action that the log holds. It steps from one to the next in the index, and reads no entry between. */
export async function listAuditActions(db: Database): Promise<string[]> {
  const { rows } = await sql<{ action: string }>`
    with recursive found (action) as (
      select min(action) from audit_log
      union all select (select min(action) from audit_log where action > found.action) from found where action is not null)
    select action from found where action is not null`.execute(db);
  return rows.map(({ action }) => action);
}

/** How often an action happened on each of the last days, in UTC, oldest first. */
export async function countByDay(
  db: Database,
  action: string,
  days: number,
): Promise<{ day: string; count: number }[]> {
  const { rows } = await sql<{ day: string; count: number }>`
    select to_char(start at time zone 'UTC', 'YYYY-MM-DD') as day,
      (select count(*)::int from audit_log where action = ${action} and at >= start and at < start + interval '24 hours') as count
    from generate_series(${days - 1}::int, 0, -1) as ago,
      lateral (select date_trunc('day', now(), 'UTC') - ago * interval '24 hours' as start) as bounds`.execute(db);
  return rows;
}
