export const MIN_PASSWORD_LENGTH = 12;
export const MAX_PASSWORD_LENGTH = 256;

export type PasswordProblem = "too_short" | "too_long" | "is_address";

/** Rules for new passwords only: a stored one is verified as it is. */
export function findPasswordProblem(password: string, email: string): PasswordProblem | undefined {
  const { length } = [...password];
  if (length < MIN_PASSWORD_LENGTH) return "too_short";
  if (length > MAX_PASSWORD_LENGTH) return "too_long";
  if (password.trim().toLowerCase() === email) return "is_address";
  return undefined;
}
