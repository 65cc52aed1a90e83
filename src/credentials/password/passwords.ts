import type { User } from "../../directory/users/users.ts";
import { type Database, now } from "../../platform/database/database.ts";
import { statement } from "../../platform/database/statement.ts";

export async function savePasswordHash(db: Database, userId: string, hash: string): Promise<void> {
  await db
    .insertInto("passwords")
    .values({ userId, hash })
    .onConflict((conflict) =>
      conflict.column("userId").doUpdateSet({ hash, assigned: false, mustChange: false, changedAt: now }),
    )
    .execute();
}

/** Swaps a hash for a stronger one of the same password, unless the password has been changed meanwhile. */
export async function upgradePasswordHash(db: Database, userId: string, old: string, hash: string): Promise<void> {
  await db.updateTable("passwords").set({ hash }).where("userId", "=", userId).where("hash", "=", old).execute();
}

/** Takes a normalised email address or username. One query, so the hash and the user's credential epoch belong together. */
export async function findUserWithPasswordHash(db: Database, name: string): Promise<{ user?: User; hash?: string }> {
  const { rows } = await statement<User & { hash: string | null }>(db)`
    select users.*, hash from users left join passwords on user_id = id where email = ${name} or username = ${name}`;
  const [row] = rows;
  if (!row) return {};
  const { hash, ...user } = row;
  return { user, hash: hash ?? undefined };
}

export async function deletePassword(db: Database, userId: string): Promise<void> {
  await db.deleteFrom("passwords").where("userId", "=", userId).execute();
}

/** Makes the password temporary, or lasting again. Returns whether the user has one. */
export async function setMustChangePassword(db: Database, userId: string, mustChange: boolean): Promise<boolean> {
  const { numUpdatedRows } = await db
    .updateTable("passwords")
    .set({ mustChange })
    .where("userId", "=", userId)
    .executeTakeFirst();
  return numUpdatedRows > 0;
}

export async function findTemporaryPasswordHash(db: Database, userId: string): Promise<string | undefined> {
  const temporary = db
    .selectFrom("passwords")
    .select("hash")
    .where("userId", "=", userId)
    .where("mustChange", "=", true);
  return (await temporary.executeTakeFirst())?.hash;
}
