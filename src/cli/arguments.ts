import { InvalidArgumentError } from "commander";
import { findUserSubject, type Subject } from "../authorization/subjects.ts";
import type { Snapshot } from "../catalog/catalog.ts";
import type { Database } from "../platform/database.ts";
import { parseDuration, timeSchema } from "../platform/duration.ts";
import { GatehouseError } from "../platform/gatehouse-error.ts";
import { normalizeEmail } from "../users/email-address.ts";
import { findUserByEmail } from "../users/users.ts";

export const SUBJECT_HELP = "a user's email address or id, or a machine client's id";

const MAX_LIFETIME_SECONDS = 100 * 365 * 86_400;

export async function getSubject(db: Database, { clientSubjects }: Snapshot, name: string): Promise<Subject> {
  const id = (await findUserByEmail(db, normalizeEmail(name) ?? ""))?.id ?? name;
  const subject = clientSubjects.get(id) ?? (await findUserSubject(db, id));
  if (!subject)
    throw new GatehouseError("not_found", `No user or machine client has the address or id ${JSON.stringify(name)}.`);
  return subject;
}

/** Takes `30d` or a date, and gives the seconds from now until then. */
export function parseExpiry(text: string): number {
  const seconds = parseDuration(text) ?? ((timeSchema.safeParse(text).data ?? 0) - Date.now()) / 1000;
  if (seconds > 0 && seconds <= MAX_LIFETIME_SECONDS) return seconds;
  throw new InvalidArgumentError("Give a length such as 12h or 30d, or a date in the future such as 2030-01-31.");
}

export function parseCount(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number from 1 to 999999999.");
}
