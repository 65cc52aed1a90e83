import { z } from "zod";

/** Kept as it is written, since a number without its country code cannot be put into one form. */
export const phoneNumberSchema = z
  .string()
  .max(40)
  .regex(/^\+?(?:[ ().-]*\d){3,20}\)?(?:;ext=\d{1,10})?$/, 'Write a phone number, such as "+1 202 555 0100".');

interface Names {
  name: string | null;
  givenName: string | null;
  familyName: string | null;
}

/** The display name, or else the given and family names. */
export function fullNameOf({ name, givenName, familyName }: Names): string | undefined {
  return name ?? ([givenName, familyName].filter(Boolean).join(" ") || undefined);
}
