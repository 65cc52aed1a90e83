import type { Database } from "../platform/database/database.ts";
import { statement } from "../platform/database/statement.ts";

/** The sign-in methods that a user has. */
export interface Factors {
  password: boolean;
  /** The password is temporary. */
  mustChangePassword: boolean;
  totp: boolean;
  passkeys: number;
  backupCodes: number;
}

export async function loadFactors(db: Database, userId: string): Promise<Factors> {
  const { rows } = await statement<Factors>(db)`
    select exists (select from passwords where user_id = ${userId}) as password,
      exists (select from passwords where user_id = ${userId} and must_change) as must_change_password,
      exists (select from totp_secrets where user_id = ${userId}) as totp,
      (select count(*)::int from passkeys where user_id = ${userId}) as passkeys,
      (select count(*)::int from backup_codes where user_id = ${userId}) as backup_codes`;
  return rows[0] as Factors;
}

/** Backup codes stand in for a second factor and are none themselves. */
export function hasSecondFactor({ totp, passkeys }: Factors): boolean {
  return totp || passkeys > 0;
}

export async function deleteSecondFactors(transaction: Database, userId: string): Promise<void> {
  for (const table of ["totpSecrets", "passkeys", "backupCodes"] as const) {
    await transaction.deleteFrom(table).where("userId", "=", userId).execute();
  }
}
