import type { Organization } from "../../access/assignments/organizations.ts";
import type { Assignment } from "../../access/subjects.ts";
import type { TotpParameters } from "../../credentials/totp/totp.ts";
import { normalizeEmail } from "../../directory/users/email-address.ts";
import { phoneNumberSchema } from "../../directory/users/profile.ts";
import { usernameSchema } from "../../directory/users/username.ts";
import { userIdSchema, userNameSchema } from "../../directory/users/users.ts";
import { GatehouseError } from "../../platform/gatehouse-error.ts";
import { formatPath, wordIssue } from "../../platform/validation/schema-problems.ts";
import type { Notes } from "./notes.ts";
import type { SourceLocation } from "./source-location.ts";
import { findUserFieldProblems, type UserFields, userSchema } from "./user-schema.ts";

export interface ImportedUser extends UserFields {
  /** In milliseconds since 1970. */
  createdAt?: number | undefined;
  totpParameters?: TotpParameters | undefined;
  backupCodes?: string[] | undefined;
  identities?: { provider: string; issuer: string; subject: string }[];
}

export interface ImportedAssignment extends Assignment {
  /** A `membership` has no name. */
  kind: "role" | "permission" | "membership";
  /** It held in no team, where here it would hold in all. */
  onlyWithoutOrganization?: boolean;
}

export interface ImportedKey {
  importedId: string;
  /** SHA-256, in hex. */
  hash: string;
  name: string;
  api: string;
  permissions: string[];
  createdAt: number | undefined;
  lastUsedAt: number | undefined;
  expiresAt: number;
}

/** What a source yields. What belongs to a user and is stored apart from them comes by `userId`, in any order. */
export type ImportRecord =
  | { place: SourceLocation; user: ImportedUser }
  | {
      place: SourceLocation;
      problem: string;
      id?: string | undefined;
      email?: string | undefined;
      username?: string | undefined;
    }
  | { userId: string; assignment: ImportedAssignment }
  | { userId: string; key: ImportedKey };

export interface ImportedRole {
  name: string;
  description?: string | undefined;
  inherits: string[];
  permissions: string[];
}

export interface Source {
  kind: "laravel" | "keycloak" | "users";
  api?: { name: string; audience: string | undefined; permissions: string[] };
  roles: ImportedRole[];
  organizations: Organization[];
  records: AsyncIterable<ImportRecord>;
  /** Its users' `id` ties them to records that come by `userId`. */
  linksById?: boolean;
}

/** What is wrong with one record. It never repeats a secret. */
export class BadRecord extends Error {}

/** What is wrong with a source as a whole. */
export function badSource(message: string, cause?: unknown): GatehouseError {
  return new GatehouseError("invalid_request", message, { cause });
}

export const MAX_PASSWORD_LENGTH = 1024;

export function parseUser(fields: Partial<Record<keyof UserFields, unknown>>): UserFields {
  const { data } = userSchema.safeParse(fields);
  // Parsed again for its words, since that is slow for the many records that need none.
  const issues = data ? [] : (userSchema.safeParse(fields, { error: wordIssue }).error?.issues ?? []);
  if (!data)
    throw new BadRecord(
      issues
        .slice(0, 5)
        .map(({ path, message }) => `${formatPath(path)}: ${message}`)
        .join(" "),
    );
  const [problem] = findUserFieldProblems(data);
  if (problem) throw new BadRecord(problem.join(": "));
  if (data.id?.includes("@"))
    throw new BadRecord("id: An id cannot hold an @, since it could be taken for an email address.");
  if (/^(\d[.,]\d+E\+\d+|\d{16,}[.,]0+)$/i.test(data.id ?? ""))
    throw new BadRecord("id: A spreadsheet has rounded this number. Export the column as text.");
  if (data.password !== undefined && data.password_hash !== undefined)
    throw new BadRecord("Set password or password_hash, not both.");
  if (data.password !== undefined && (data.password === "" || data.password.length > MAX_PASSWORD_LENGTH))
    throw new BadRecord(`password: Use 1 to ${MAX_PASSWORD_LENGTH} characters.`);
  return data;
}

/** The user that `read` gives, or why it gives none. `given` names the record even then, where it can. */
export function userRecord(
  place: SourceLocation,
  given: { id?: unknown; email?: unknown; username?: unknown },
  read: () => ImportedUser,
): ImportRecord {
  try {
    return { place, user: read() };
  } catch (error) {
    if (!(error instanceof BadRecord)) throw error;
    const email = typeof given.email === "string" ? normalizeEmail(given.email) : undefined;
    const username = usernameSchema.safeParse(given.username).data;
    return { place, problem: error.message, id: userIdSchema.safeParse(given.id).data, email, username };
  }
}

/** Nobody is kept out for a name: one that does not fit on a line is made to. */
export function fitName(name: unknown, place: SourceLocation, notes: Notes): unknown {
  if (typeof name !== "string" || userNameSchema.safeParse(name).success) return name;
  notes.add("A name loses its control characters, or is cut to 200 characters.", place);
  return (
    name
      .replace(/[\s\p{Cc}\u202A-\u202E\u2066-\u2069]+/gu, " ")
      .slice(0, 200)
      .toWellFormed()
      .trim() || undefined
  );
}

/** Nobody who has an email address is kept out for a username. Many systems hold the address there too. */
export function fitUsername(
  { username, email }: { username?: unknown; email?: unknown },
  place: SourceLocation,
  notes: Notes,
): unknown {
  if (username === undefined || !email || usernameSchema.safeParse(username).success) return username;
  if (normalizeEmail(String(username)) !== normalizeEmail(String(email)))
    notes.add("A username that is not valid here is left behind. Its user signs in by email address.", place);
  return undefined;
}

/** Nor is anyone kept out for a phone number. */
export function fitPhoneNumber(number: unknown, place: SourceLocation, notes: Notes): unknown {
  if (number === undefined || phoneNumberSchema.safeParse(number).success) return number;
  notes.add("A phone number that cannot be read is left behind.", place);
  return undefined;
}
