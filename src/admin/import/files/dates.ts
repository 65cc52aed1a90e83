import { quote } from "../notes.ts";
import { BadRecord } from "../records.ts";

export type DateOrder = "dmy" | "mdy" | undefined;

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const DAY_MS = 86_400_000;
/** Spreadsheets count days from here. */
const SERIAL_EPOCH_MS = Date.UTC(1899, 11, 30);
const TIME =
  /(?:T|,? +(?:at )?)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?(?:Z|UTC|GMT)?(?:([+-]\d\d):?(\d\d)?)?$/i;

/** MySQL's zero date stands for none. */
export function isNoDate(text: string | undefined): text is undefined {
  return text === undefined || text.startsWith("0000-00-00");
}

/** A moment in milliseconds since 1970. Without a zone it is in UTC. */
export function parseDate(column: string, text: string | undefined, order: DateOrder): number | undefined {
  if (isNoDate(text)) return undefined;
  const readings = new Set(
    (order ? [order] : (["dmy", "mdy"] as const)).flatMap((tried) => findDate(text, tried) ?? []),
  );
  if (readings.size === 1) return [...readings][0];
  throw new BadRecord(
    readings.size === 0
      ? `${column}: ${quote(text)} is not a date. Write one such as 2030-01-31 17:00:00.`
      : `${column}: In ${quote(text)}, the day or the month could come first. Specify --date-order dmy or mdy, or write 2030-01-31.`,
  );
}

export function isDate(text: string): boolean {
  return (findDate(text, "dmy") ?? findDate(text, "mdy")) !== undefined;
}

export function findDate(given: string, order: DateOrder): number | undefined {
  if (/^\d{9,10}(\.\d+)?$/.test(given)) return Math.round(Number(given) * 1000);
  if (/^\d{12,13}$/.test(given)) return Number(given);
  if (/^[2-7]\d{4}([.,]\d+)?$/.test(given))
    return SERIAL_EPOCH_MS + Math.round(Number(given.replace(",", ".")) * 86_400) * 1000;
  const text = given.replace(/\s+/g, " ");
  const time = TIME.exec(text);
  const [year = 0, month = 0, day = 0] = readDay(text.slice(0, time?.index), order) ?? [];
  const midnight = new Date(Date.UTC(year, month - 1, day));
  if (year < 1900 || midnight.getUTCMonth() !== month - 1 || midnight.getUTCDate() !== day) return undefined;

  const [, hours = "0", minutes = "0", seconds = "0", fraction = "0", half, zone = "+0", zoneMinutes = "0"] =
    time ?? [];
  const hour = half ? (Number(hours) % 12) + (half.toLowerCase() === "pm" ? 12 : 0) : Number(hours);
  const sinceMidnight = ((hour * 60 + Number(minutes)) * 60 + Number(`${seconds}.${fraction}`)) * 1000;
  if (sinceMidnight >= DAY_MS || Number(minutes) > 59 || Number(seconds) > 59) return undefined;
  const offsetMinutes = Number(zone) * 60 + Number(`${zone[0]}${zoneMinutes}`);
  return midnight.getTime() + Math.floor(sinceMidnight) - offsetMinutes * 60_000;
}

/** Year, month and day. */
function readDay(text: string, order: DateOrder): number[] | undefined {
  const yearFirst = /^(\d{4})[-/.](\d\d?)[-/.](\d\d?)$/.exec(text) ?? /^(\d{4})(\d\d)(\d\d)$/.exec(text);
  if (yearFirst) return yearFirst.slice(1).map(Number);
  const [, first, separator, second, year] = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)$/.exec(text) ?? [];
  // With dots, the day comes first everywhere.
  if (year)
    return [fullYear(year), ...(order === "mdy" && separator !== "." ? [first, second] : [second, first]).map(Number)];
  const words = text.toLowerCase().replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |(?<=\d)(st|nd|rd|th)\b/g, "");
  const named = /^(?:(\d\d?)\.?[ -])?([a-z]{3})[a-z]*\.?(?: (\d\d?))?,?[ -](\d{4}|\d\d)$/.exec(words);
  return named
    ? [fullYear(named[4] ?? ""), MONTHS.indexOf(named[2] ?? "") + 1, Number(named[1] ?? named[3])]
    : undefined;
}

function fullYear(text: string): number {
  return text.length === 4 ? Number(text) : Number(text) + (Number(text) < 70 ? 2000 : 1900);
}
