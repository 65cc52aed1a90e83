import { quote } from "../notes.ts";
import { BadRecord } from "../records.ts";
import { findDate, isDate, isNoDate } from "./dates.ts";

/** With the words that spreadsheets write in a few languages, and the bytes of a MySQL `bit`. */
const YES = /^(1|1\.0|true|t|yes|y|on|x|s[ií]|ja|oui|verdadero|wahr|vrai|\cA)$/i;
const NO = /^(0|0\.0|false|f|no|n|off|nein|non|falso|falsch|faux|\0)$/i;

const BARS =
  /^(account_|user_)?(is_)?(deleted|disabled|ban|banned|blocked|suspended|deactivated|locked|inactive|archived)(_at|_on|_until|_till)?$/;
const ADMITS = /^(account_|user_)?((is_)?(active|enabled|approved|activated)|(approved|activated)_at)$/;
const STATUS = /^(account_|user_)?status$/;
const FACTOR = /(2_?fa|two_factor|mfa|otp|app_authentication)_(.*_)?(secret|key|enabled)$/;
const GOOD_STATUS = /^(active|enabled|approved|activated|verified|confirmed|published)$/i;
const BAD_STATUS =
  /^(inactive|disabled|deactivated|banned|blocked|suspended|locked|deleted|archived|closed|terminated|rejected|pending)$/i;

export const TEAM_COLUMN = /^(organi[sz]ation|org|team|tenant|company|workspace)(_id)?$/;

/** A date counts as yes, as in `email_verified_at`. */
export function parseFlag(column: string, text: string | undefined): boolean {
  if (isNoDate(text) || NO.test(text)) return false;
  if (YES.test(text) || isDate(text)) return true;
  throw new BadRecord(`${column}: ${quote(text)} is neither yes, no nor a date.`);
}

/** Columns by which apps keep a user out. To pass over one would let that user in. */
export function isStatusColumn(column: string): boolean {
  return BARS.test(column) || ADMITS.test(column) || STATUS.test(column);
}

/** With `activeStatus`, every status that is not known to be good bars. Without, one that is unknown is not guessed at. */
export function disablesUser(column: string, text: string | undefined, activeStatus?: string[]): boolean {
  if (text !== undefined && (STATUS.test(column) || ADMITS.test(column))) {
    if (GOOD_STATUS.test(text) || activeStatus?.some((word) => word.toLowerCase() === text.toLowerCase())) return false;
    if (BAD_STATUS.test(text)) return true;
  }
  if (STATUS.test(column)) {
    if (text === undefined || (YES.test(text) && !activeStatus)) return false;
    if (activeStatus || NO.test(text)) return true;
    throw new BadRecord(
      `${column}: It is not known whether ${quote(text)} disables a user. Specify --active-status with each value that does not, or --ignore-column.`,
    );
  }
  // Of the two ways to read a date, the later counts.
  if (/_(until|till)$/.test(column) && text !== undefined && isDate(text))
    return (["dmy", "mdy"] as const).some((order) => (findDate(text, order) ?? 0) > Date.now());
  return parseFlag(column, text) === BARS.test(column);
}

/** Refuses a user whom one of these columns, which are not read, shows to have a second factor. */
export function refuseLostFactor(unread: string[], textOf: (column: string) => string | undefined): void {
  const column = unread.find((name) => FACTOR.test(name) && !NO.test(textOf(name) ?? "no"));
  if (column === undefined) return;
  throw new BadRecord(
    `${column}: This second factor cannot be imported, and a password alone would let them in. To accept that, remove the column or specify --ignore-column ${column}.`,
  );
}
