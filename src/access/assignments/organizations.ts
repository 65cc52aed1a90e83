import { sql } from "kysely";
import type { Database } from "../../platform/database/database.ts";
import type { Manager } from "../../platform/database/tables.ts";

export interface Organization {
  id: string;
  name: string;
}

export async function saveOrganization(db: Database, { id, ...rest }: Organization, managedBy: Manager): Promise<void> {
  const columns = { ...rest, managedBy, retiredAt: null };
  await db
    .insertInto("organizations")
    .values({ id, ...columns })
    .onConflict((conflict) => conflict.column("id").doUpdateSet(columns))
    .execute();
}

export async function listOrganizationIds(db: Database): Promise<string[]> {
  return (await db.selectFrom("organizations").select("id").where("retiredAt", "is", null).execute()).map(
    ({ id }) => id,
  );
}

export function findOrganization(db: Database, id: string): Promise<{ id: string; name: string } | undefined> {
  return db
    .selectFrom("organizations")
    .select(["id", "name"])
    .where("id", "=", id)
    .where("retiredAt", "is", null)
    .executeTakeFirst();
}

/** Whether the config file lists this name among an organization's members, whether or not it stands for anyone. */
export async function isListedMember(db: Database, name: string): Promise<boolean> {
  return (await sql`select from organizations where ${name} = any(listed_members) limit 1`.execute(db)).rows.length > 0;
}
