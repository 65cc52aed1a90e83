import { z } from "zod";
import { normalizeEmail } from "./email-address.ts";

export const MAX_USERNAME_LENGTH = 64;

/**
 * Apps make folders, commands and URLs from a username. So it is ASCII, in which no letter of another script can pose
 * as a Latin one, it does not start like an option or a hidden file, and no dot comes last or beside another.
 */
const USERNAME = /^[a-z0-9_](\.?[a-z0-9_-])*$/;

/**
 * The one form in which a username is stored and looked up: trimmed, NFKC and lower case. Gives nothing for text that
 * is no username.
 */
export function normalizeUsername(text: string): string | undefined {
  if (text.length > 4 * MAX_USERNAME_LENGTH) return undefined;
  const username = text.trim().normalize("NFKC").toLowerCase();
  return username.length <= MAX_USERNAME_LENGTH && USERNAME.test(username) ? username : undefined;
}

/** An email address or a username. Only the first holds an `@`, so neither can be taken for the other. */
export function normalizeSignInName(text: string): string | undefined {
  return normalizeEmail(text) ?? normalizeUsername(text);
}

export const usernameSchema = z.string().transform((text, context) => {
  const username = normalizeUsername(text);
  if (username === undefined)
    context.addIssue(
      `Use up to ${MAX_USERNAME_LENGTH} ASCII letters, digits and . _ - with no @ or space. Do not start with a dot or a hyphen, end with a dot, or put two dots together.`,
    );
  return username ?? z.NEVER;
});

/** The names that a user signs in with. Every user has at least one. */
export interface SignInNames {
  email?: string | null | undefined;
  username?: string | null | undefined;
}

export const NEEDS_A_NAME = "A user needs an email address, a username or both.";

export function signInNamesOf({ email, username }: SignInNames): string[] {
  return [email, username].filter((name) => typeof name === "string");
}

/** What pages, messages and authenticators call an account. Typed into the sign-in page, it finds that account. */
export function accountNameOf({ email, username }: SignInNames): string {
  return email ?? username ?? "";
}
