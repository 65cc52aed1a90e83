import type { SourceLocation } from "../source-location.ts";

export interface Row {
  place: SourceLocation;
  /** By column, trimmed. What is empty or null is absent. */
  cells: Record<string, string | undefined>;
  /** Where it cannot be split into its columns. */
  problem?: string | undefined;
}

/** A CSV file, or a table of a database. */
export interface Table {
  name: string;
  /** As `columnOf` gives them. */
  columns: string[];
  rows(): AsyncIterable<Row>;
}

export const ATTRIBUTE_PREFIX = "attributes.";

const ALIASES: Record<string, string> = {
  e_mail: "email",
  mail: "email",
  email_address: "email",
  e_mail_address: "email",
  emailaddress: "email",
  e_mail_verified: "email_verified",
  e_mail_verified_at: "email_verified_at",
  full_name: "name",
};

/** `E-Mail`, `Email Address` and `emailAddress` are all `email`. An attribute's own name keeps its spelling. */
export function columnOf(heading: string): string {
  const text = heading.replace(/\p{Cf}/gu, "").trim();
  if (text.toLowerCase().startsWith(ATTRIBUTE_PREFIX)) return ATTRIBUTE_PREFIX + text.slice(ATTRIBUTE_PREFIX.length);
  const words =
    text
      .replace(/([a-z])([A-Z])/g, "$1 $2")
      .toLowerCase()
      .match(/[\p{L}\p{N}]+/gu) ?? [];
  const name = words.join("_");
  return Object.hasOwn(ALIASES, name) ? (ALIASES[name] as string) : name;
}
