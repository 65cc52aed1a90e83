import { sql } from "kysely";
import { type Database, now } from "../platform/database.ts";

export interface Consent {
  userId: string;
  clientId: string;
  scopes: string[];
  audiences: string[];
  organizations: string[];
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
        organizations: sql`array(select distinct unnest(consents.organizations || excluded.organizations) order by 1)`,
        updatedAt: now,
      }),
    )
    .execute();
}

export async function hasConsented(
  db: Database,
  { userId, clientId, scopes, audiences, organizations }: Consent,
): Promise<boolean> {
  const row = await db
    .selectFrom("consents")
    .select("userId")
    .where("userId", "=", userId)
    .where("clientId", "=", clientId)
    .where(sql<boolean>`scopes @> ${scopes}::text[] and audiences @> ${audiences}::text[]`)
    .where(sql<boolean>`organizations @> ${organizations}::text[]`)
    .executeTakeFirst();
  return row !== undefined;
}

export async function forgetConsent(db: Database, userId: string, clientId: string): Promise<boolean> {
  const result = await db
    .deleteFrom("consents")
    .where("userId", "=", userId)
    .where("clientId", "=", clientId)
    .executeTakeFirst();
  return result.numDeletedRows === 1n;
}

export interface ConnectedApp {
  clientId: string;
  name: string;
  /** What the user agreed to. A first-party app is not asked about, and has none. */
  scopes: string[];
  authorizedAt: Date;
}

/** The apps that hold a token of this user's, or may get one without asking. */
export async function listConnectedApps(db: Database, userId: string): Promise<ConnectedApp[]> {
  const { rows } = await sql<ConnectedApp>`
    select clients.id as client_id, clients.name, coalesce(consents.scopes, '{}') as scopes, latest.authorized_at
    from (
      select client_id, max(at) as authorized_at from (
        select client_id, updated_at as at from consents where user_id = ${userId}
        union all select client_id, created_at from grants where user_id = ${userId} and expires_at > now()) as uses
      group by client_id) as latest
    join clients on clients.id = latest.client_id
    left join consents on consents.client_id = clients.id and consents.user_id = ${userId}
    order by latest.authorized_at desc`.execute(db);
  return rows;
}
