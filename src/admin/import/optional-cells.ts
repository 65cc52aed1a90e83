import { parseFlag } from "./files/flags.ts";
import { type Notes, quote } from "./notes.ts";
import { BadRecord } from "./records.ts";
import type { SourceLocation } from "./source-location.ts";

/** The first of these columns that holds text or a number. Nobody is kept out for what the others hold. */
export function firstText(cells: Record<string, unknown>, columns: string[], notes: Notes): string | undefined {
  let found: string | undefined;
  for (const column of columns) {
    const value = cells[column];
    if (value === undefined) continue;
    const text = typeof value === "string" || typeof value === "number" ? String(value).trim() : undefined;
    found ??= text || undefined;
    if (text === undefined) notes.add(`A value of ${quote(column)} that is not text is left behind.`);
    else if (text !== "" && text !== found)
      notes.add(`The column ${quote(column)} is left behind where ${quote(columns[0])} has a value.`);
  }
  return found;
}

/** What cannot be read counts as yes, which costs the user no more than choosing a password. */
export function isTemporary(text: string | undefined, place: SourceLocation, notes: Notes): boolean {
  try {
    return parseFlag("must_change_password", text);
  } catch (error) {
    if (!(error instanceof BadRecord)) throw error;
    notes.add("A value of must_change_password that is neither yes nor no is taken as yes.", place);
    return true;
  }
}
