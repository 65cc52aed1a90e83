import { domainToUnicode } from "node:url";
import { normalizeEmail } from "../../directory/users/email-address.ts";
import type { SignInNames } from "../../directory/users/username.ts";
import type { Settings } from "../../platform/settings/settings.ts";
import { createCommonPasswordCheck } from "./common-passwords.ts";
import { isMadeOfContextWords } from "./context-words.ts";

export const MIN_PASSWORD_LENGTH = 12;
export const MAX_PASSWORD_LENGTH = 256;

const CLASSES = { lower: /\p{Ll}/u, upper: /\p{Lu}/u, digit: /\p{Nd}/u, symbol: /[^\p{L}\p{M}\p{N}]/u };

export type PasswordProblem =
  "too_short" | "too_long" | "is_address" | "too_common" | "context_words" | `needs_${keyof typeof CLASSES}`;

/** Rules for new passwords only: a stored one is verified as it is. The names are normalised. */
export type FindPasswordProblem = (
  password: string,
  names: SignInNames,
  settings: Settings,
) => Promise<PasswordProblem | undefined>;

/** The issuer's host is a context word. A server for which none is set is on localhost. */
export function createPasswordRules(issuerUrl = "http://localhost"): FindPasswordProblem {
  const issuerHost = domainToUnicode(new URL(issuerUrl).hostname);
  const isCommon = createCommonPasswordCheck(MIN_PASSWORD_LENGTH);
  return async (password, names, settings) => {
    const { length } = [...password];
    if (length < MIN_PASSWORD_LENGTH) return "too_short";
    if (length > MAX_PASSWORD_LENGTH) return "too_long";
    const { email } = names;
    if (email && (normalizeEmail(password) === email || password.trim().toLowerCase() === email.split("@")[0]))
      return "is_address";
    if (await isCommon(password)) return "too_common";
    if (isMadeOfContextWords(password, { email: email ?? "", username: names.username ?? "", issuerHost, settings }))
      return "context_words";
    const missing = settings.passwords.required_classes.find((name) => !CLASSES[name].test(password));
    return missing && `needs_${missing}`;
  };
}

const PASSWORD_ADVICE: Record<PasswordProblem, string> = {
  too_short: `Use at least ${MIN_PASSWORD_LENGTH} characters.`,
  too_long: `Use at most ${MAX_PASSWORD_LENGTH} characters.`,
  is_address: "Use something other than the user's email address.",
  too_common: "This is on a list of common passwords. Use another.",
  context_words:
    "This is little more than words that are easy to guess here, such as the server's name, the user's email address or admin. Use a few unrelated words.",
  needs_lower: "Add a lower-case letter, as settings.passwords.required_classes asks.",
  needs_upper: "Add an upper-case letter, as settings.passwords.required_classes asks.",
  needs_digit: "Add a digit, as settings.passwords.required_classes asks.",
  needs_symbol: "Add a symbol, as settings.passwords.required_classes asks.",
};

/** For an operator. Pages for users have texts of their own. */
export function describePasswordProblem(problem: PasswordProblem): string {
  return PASSWORD_ADVICE[problem];
}
