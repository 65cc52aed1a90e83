import { quote } from "../notes.ts";
import { BadRecord } from "../records.ts";
import { isDate, isNoDate } from "./dates.ts";

/** With the words that spreadsheets write in a few languages, and the bytes of a MySQL `bit`. */
const YES = /^(1|1\.0|true|t|yes|y|on|x|s[ií]|ja|oui|verdadero|wahr|vrai|\cA)$/i;
const NO = /^(0|0\.0|false|f|no|n|off|nein|non|falso|falsch|faux|\0)$/i;

const BARS = /^(is_)?(deleted|disabled|banned|blocked|suspended|deactivated|locked|inactive)(_at)?$/;
const ADMITS = /^(is_)?(active|enabled|approved|activated)$/;
const GOOD_STATUS = /^(active|enabled|approved|activated|verified|confirmed)$/i;

/** A date counts as yes, as in `email_verified_at`. */
export function parseFlag(column: string, text: string | undefined): boolean {
  if (isNoDate(text) || NO.test(text)) return false;
  if (YES.test(text) || isDate(text)) return true;
  throw new BadRecord(`${column}: ${quote(text)} is neither yes, no nor a date.`);
}

/** Columns by which apps keep a user out. To pass over one would let that user in. */
export function isBarringColumn(column: string): boolean {
  return BARS.test(column) || ADMITS.test(column) || column === "status";
}

export function barsUser(column: string, text: string | undefined): boolean {
  if (column === "status") return text !== undefined && !GOOD_STATUS.test(text) && !YES.test(text);
  return parseFlag(column, text) === BARS.test(column);
}
