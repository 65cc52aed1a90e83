import type { Catalog } from "../../catalog/catalog.ts";
import type { PasswordHasher } from "../../credentials/password/password-hasher.ts";
import type { FindPasswordProblem, PasswordProblem } from "../../credentials/password/password-rules.ts";
import type { SignInNames } from "../../directory/users/username.ts";

export interface NewPasswordDependencies {
  catalog: Catalog;
  hasher: PasswordHasher;
  findPasswordProblem: FindPasswordProblem;
}

/** What to correct in a form: a field, and a text under `problem.` in the catalogue. */
export interface Invalid {
  outcome: "invalid";
  field: string;
  problem: string;
}

export function invalid(
  field: string,
  problem:
    | PasswordProblem
    | `email_${string}`
    | `${string}_invalid`
    | "username_taken"
    | "password_unchanged"
    | "required"
    | "terms_required",
): Invalid {
  return { outcome: "invalid", field, problem };
}

/** The hash of a password that meets the rules, or what is wrong with it. */
export async function hashNewPassword(
  { catalog, hasher, findPasswordProblem }: NewPasswordDependencies,
  password: string,
  names: SignInNames,
): Promise<string | Invalid> {
  const { settings } = catalog.current();
  const problem = await findPasswordProblem(password, names, settings);
  return problem ? invalid("password", problem) : hasher.hash(password, settings.passwords.argon2);
}
