import type { Locale } from "./messages.ts";

const UNITS = [
  ["day", 86_400, 2],
  ["hour", 3600, 2],
  ["minute", 60, 1],
] as const;

/** The same digits as in codes and in the catalogues. The default for Arabic differs between versions of ICU. */
const DIGITS = { numberingSystem: "latn" };

/** In UTC, and saying so: the server does not know the reader's zone. */
export function formatTime(time: Date, locale: Locale): string {
  return `${time.toLocaleString(locale, { ...DIGITS, dateStyle: "medium", timeStyle: "short", timeZone: "UTC" })} UTC`;
}

/** Rounded up, such as "2 minutes". */
export function formatDuration(seconds: number, locale: Locale): string {
  const [unit, size] = UNITS.find(([, length, least]) => seconds >= length * least) ?? ["second", 1];
  const style = { ...DIGITS, style: "unit", unit, unitDisplay: "long" } as const;
  const duration = Math.ceil(seconds / size).toLocaleString(locale, style);
  // ICU puts a space before the unit, which a Japanese sentence does not have.
  return locale === "ja" ? duration.replace(" ", "") : duration;
}
