import { directionOf, type Locale } from "./languages.ts";

/** Unicode's bidirectional algorithm (UAX 9, section 2.4). Unlike `<bdi>`, these work in titles and plain-text mail. */
const LEFT_TO_RIGHT_ISOLATE = "\u2066";
const FIRST_STRONG_ISOLATE = "\u2068";
const END_OF_ISOLATE = "\u2069";
const DIRECTION_CONTROLS = /[\u202a-\u202e\u2066-\u2069]/g;
const RIGHT_TO_LEFT_LETTER = /[\p{Script=Arabic}\p{Script=Hebrew}\p{Script=Syriac}\p{Script=Thaana}\p{Script=Nko}]/u;

/** The placeholders for addresses, which read left to right whatever letter they begin with. */
const ADDRESSES = new Set(["account", "destination", "email", "host", "ip", "username"]);

/** Fills in each `{name}`, so that a value of one direction does not reorder a sentence of the other. */
export function fillPlaceholders(text: string, values: Record<string, string | number>, locale: Locale): string {
  return text.replace(/\{(\w+)\}/g, (_, name: string) =>
    isolate(String(values[name] ?? ""), locale, ADDRESSES.has(name) ? LEFT_TO_RIGHT_ISOLATE : FIRST_STRONG_ISOLATE),
  );
}

/** For a value that stands beside text, never for a link or a code: the marks would be copied with it. */
export function isolate(value: string, locale: Locale, opening = FIRST_STRONG_ISOLATE): string {
  if (directionOf(locale) === "ltr" && !RIGHT_TO_LEFT_LETTER.test(value)) return value;
  // A value's own controls could end the isolate early. Its leading space belongs to the sentence.
  return value.replace(DIRECTION_CONTROLS, "").replace(/\S.*/s, (shown) => opening + shown + END_OF_ISOLATE);
}
