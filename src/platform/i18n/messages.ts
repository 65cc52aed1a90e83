import { readFileSync } from "node:fs";
import { packagePath } from "../package-path.ts";
import { LOCALES, type Locale } from "./languages.ts";
import { fillPlaceholders } from "./placeholders.ts";

export { directionOf, findLocale, LANGUAGE_NAMES, LOCALES, type Locale } from "./languages.ts";

/** Gives plain text, with `{name}` filled in. Of several keys, the first with a text is used. Whoever puts it in a page escapes it. */
export type Translate = (key: string | string[], values?: Record<string, string | number>) => string;
export type Messages = Record<Locale, Translate>;

export function loadMessages(): Messages {
  return Object.fromEntries(LOCALES.map((locale) => [locale, translatorFor(locale)])) as Messages;
}

/** Reads its catalogue at first use, since most servers are asked for few of the languages. */
function translatorFor(locale: Locale): Translate {
  let texts: Record<string, string> | undefined;
  return (key, values = {}) => {
    texts ??= JSON.parse(readFileSync(packagePath("locales", `${locale}.json`), "utf8"));
    const text = [key]
      .flat()
      .map((name) => texts?.[name])
      .find((found) => found !== undefined);
    if (text === undefined) throw new Error(`locales/${locale}.json has no text for ${key}`);
    return fillPlaceholders(text, values, locale);
  };
}
