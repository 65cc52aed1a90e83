import { sql } from "kysely";
import type { Database } from "../../platform/database/database.ts";
import { statement } from "../../platform/database/statement.ts";

/** Call it last in its transaction: the user's other sign-ins wait for this row until the commit. */
export async function recordSignIn(transaction: Database, userId: string): Promise<void> {
  await statement(transaction)`
    insert into last_sign_ins (user_id) values (${userId})
    on conflict (user_id) do update set at = greatest(last_sign_ins.at, excluded.at)`;
}

/** By id, for those of the users who have ever signed in. */
export async function loadLastSignIns(db: Database, ids: string[]): Promise<Map<string, Date>> {
  const rows = await db.selectFrom("lastSignIns").selectAll().where(sql<boolean>`user_id = any(${ids})`).execute();
  return new Map(rows.map(({ userId, at }) => [userId, at]));
}
