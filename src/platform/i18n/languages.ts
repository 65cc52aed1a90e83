/** The first is the default. Each has a catalogue in `locales/`. */
export const LOCALES = ["en", "es", "de", "fr", "it", "nl", "pt-BR", "ar", "ja", "zh-CN"] as const;
export type Locale = (typeof LOCALES)[number];

/** Each in itself, so that a reader finds theirs on a page that they cannot read. */
export const LANGUAGE_NAMES: Record<Locale, string> = {
  en: "English",
  es: "Español",
  de: "Deutsch",
  fr: "Français",
  it: "Italiano",
  nl: "Nederlands",
  "pt-BR": "Português (Brasil)",
  ar: "العربية",
  ja: "日本語",
  "zh-CN": "简体中文",
};

export function directionOf(locale: Locale): "ltr" | "rtl" {
  return locale === "ar" ? "rtl" : "ltr";
}

/**
 * The catalogue for the first of some language tags, such as `es-MX` or `pt_PT`, whose language has one.
 * A tag for Traditional Chinese comes last: its reader gets Simplified only if they name nothing else that we have.
 * So does a bare `zh` after one, which browsers add by themselves.
 */
export function findLocale(tags: readonly string[]): Locale | undefined {
  const parsed = tags.map((tag) => tag.toLowerCase().split(/[-_]/));
  const traditionalAt = parsed.findIndex(isTraditionalChinese);
  const comesLast = (tag: string[], index: number): boolean =>
    isTraditionalChinese(tag) || (tag.join() === "zh" && traditionalAt >= 0 && traditionalAt < index);
  return [...parsed.filter((tag, index) => !comesLast(tag, index)), ...parsed.filter(comesLast)]
    .map(([language]) => LOCALES.find((locale) => locale.split("-")[0] === language))
    .find((locale) => locale !== undefined);
}

/** The script, where there is one, stands before the region and so decides (RFC 5646, section 2.1). */
function isTraditionalChinese([language, scriptOrRegion = ""]: string[]): boolean {
  return language === "zh" && ["hant", "tw", "hk", "mo"].includes(scriptOrRegion);
}
