import { sql } from "kysely";
import type { Database } from "../../platform/database/database.ts";

export async function markSelfRegistered(db: Database, id: string, registeredScopes: string[]): Promise<void> {
  await db.updateTable("clients").set({ selfRegistered: true, registeredScopes }).where("id", "=", id).execute();
}

export async function countSelfRegistered(db: Database): Promise<number> {
  const { rows } = await sql<{ count: number }>`select count(*)::int from clients where self_registered`.execute(db);
  return rows[0]?.count ?? 0;
}

/** Deletes those of some age that have no user's consent and no grant. */
export async function purgeUnusedClients(db: Database, ageSeconds: number): Promise<void> {
  const unused = sql`
    select id from clients
    where self_registered and created_at < now() - make_interval(secs => ${ageSeconds})
      and not exists (select from consents where client_id = clients.id)
      and not exists (select from grants where client_id = clients.id)`;
  await sql`delete from subjects where id in (${unused} for update skip locked)`.execute(db);
}
