import { type Database, now } from "../platform/database.ts";
import { normalizeEmail } from "../users/email-address.ts";
import type { User } from "../users/users.ts";
import type { HashCost, PasswordHasher } from "./password-hasher.ts";

export async function savePasswordHash(db: Database, userId: string, hash: string): Promise<void> {
  await db
    .insertInto("passwords")
    .values({ userId, hash })
    .onConflict((conflict) => conflict.column("userId").doUpdateSet({ hash, changedAt: now }))
    .execute();
}

/** `user` is whom the address names, if anyone, whether or not the password was right. */
export type PasswordCheck = { correct: true; user: User } | { correct: false; user: User | undefined };

/** Does one query and one hash, whether the address is known, unknown or no address at all. */
export async function verifyPassword(
  { db, hasher, cost }: { db: Database; hasher: PasswordHasher; cost: HashCost },
  email: string,
  password: string,
): Promise<PasswordCheck> {
  const row = await db
    .selectFrom("users")
    .leftJoin("passwords", "passwords.userId", "users.id")
    .selectAll("users")
    .select("passwords.hash")
    .where("email", "=", normalizeEmail(email) ?? "")
    .executeTakeFirst();
  const correct = await hasher.verify(password, row?.hash ?? undefined, cost);
  if (!row) return { correct: false, user: undefined };
  const { hash: _, ...user } = row;
  return { correct, user };
}
