import { sql } from "kysely";
import { type Database, now } from "../platform/database.ts";

export interface Consent {
  userId: string;
  clientId: string;
  scopes: string[];
  audiences: string[];
}

/** Adds to what the user has agreed to give this client before. */
export async function rememberConsent(db: Database, consent: Consent): Promise<void> {
  await db
    .insertInto("consents")
    .values(consent)
    .onConflict((conflict) =>
      conflict.columns(["userId", "clientId"]).doUpdateSet({
        scopes: sql`array(select distinct unnest(consents.scopes || excluded.scopes) order by 1)`,
        audiences: sql`array(select distinct unnest(consents.audiences || excluded.audiences) order by 1)`,
        updatedAt: now,
      }),
    )
    .execute();
}

export async function hasConsented(db: Database, { userId, clientId, scopes, audiences }: Consent): Promise<boolean> {
  const row = await db
    .selectFrom("consents")
    .select("userId")
    .where("userId", "=", userId)
    .where("clientId", "=", clientId)
    .where(sql<boolean>`scopes @> ${scopes}::text[] and audiences @> ${audiences}::text[]`)
    .executeTakeFirst();
  return row !== undefined;
}
