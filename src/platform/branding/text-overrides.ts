import { readFileSync } from "node:fs";
import { LOCALES, type Locale, type Translate } from "../i18n/messages.ts";
import { fillPlaceholders } from "../i18n/placeholders.ts";
import { packagePath } from "../package-path.ts";
import type { Branding } from "../settings/branding-settings.ts";

const PLACEHOLDER = /\{(\w+)\}/g;
/** What can lengthen a host name. Scripts that join words without spaces, such as Japanese, are left out. */
const LETTER = String.raw`[\p{Script=Latin}\p{Script=Greek}\p{Script=Cyrillic}\p{M}\d_]`;
const JOINTS = Object.entries({
  letter: LETTER,
  hyphen: "-",
  at: "@",
  placeholder: "[{}]",
}).map(([kind, joint]) => ({ kind, before: new RegExp(`${joint}$`, "u"), after: new RegExp(`^${joint}`, "u") }));
const LABEL_OR_PORT = new RegExp(String.raw`^(?:\.(?:${LETTER}|-)|:\d)`, "u");
const catalogues = new Map<Locale, ReadonlyMap<string, string>>();

/** The texts that come with this version, by key. */
export function builtInTexts(locale: Locale): ReadonlyMap<string, string> {
  const read = (): Record<string, string> => JSON.parse(readFileSync(packagePath("locales", `${locale}.json`), "utf8"));
  const texts = catalogues.get(locale) ?? new Map(Object.entries(read()));
  catalogues.set(locale, texts);
  return texts;
}

export function findOverride({ texts }: Branding, language: string, key: string): string | undefined {
  const overrides = texts && Object.hasOwn(texts, language) ? texts[language] : undefined;
  return overrides && Object.hasOwn(overrides, key) ? overrides[key] : undefined;
}

export function findOverrideProblem(language: string, key: string, text: string): string | undefined {
  const locale = LOCALES.find((known) => known === language);
  if (!locale) return `There is no language ${language}. Use one of ${LOCALES.join(", ")}.`;
  const original = builtInTexts(locale).get(key);
  if (original === undefined) return `There is no text ${key}. \`gatehouse branding texts\` lists the keys.`;
  const [needed, given] = [placeholdersOf(original), placeholdersOf(text)];
  const [missing] = needed.difference(given);
  if (missing) return `Keep the placeholder ${missing}, as in: ${original}`;
  const [unknown] = given.difference(needed);
  return unknown && `Remove ${unknown}. This text has ${[...needed].join(", ") || "no placeholders"}.`;
}

/** An override that no longer fits its text, after an upgrade, is passed over. */
export function withOverrides(translate: Translate, branding: Branding, locale: Locale): Translate {
  if (!branding.texts?.[locale]) return translate;
  return (keys, values = {}) => {
    const key = [keys].flat().find((name) => builtInTexts(locale).has(name)) ?? "";
    const text = findOverride(branding, locale, key);
    if (text === undefined || findOverrideProblem(locale, key, text)) return translate(keys, values);
    return fillPlaceholders(text, values, locale);
  };
}

/** Whether a mail program or a reader could take part of a text for somewhere to go: a URL, a host or an address. */
export function holdsAddress(text: string): boolean {
  return /:\/\/|https?:|[\p{L}\p{M}\p{N}]\.\p{L}[\p{L}\p{M}]|[a-z\d]。[a-z]{2}|\d\.\d+\.\d/iu.test(
    asRead(text).replace(PLACEHOLDER, "xx"),
  );
}

/** A placeholder's value can be part of an address too: `{host}pany` turns example.com into example.company. */
export function overrideHoldsAddress(language: string, key: string, text: string): boolean {
  const locale = LOCALES.find((known) => known === language);
  const original = (locale && builtInTexts(locale).get(key)) ?? "";
  return holdsAddress(text) || !jointsOf(text).isSubsetOf(jointsOf(original));
}

/** Each way in which a placeholder touches what stands beside it. */
function jointsOf(text: string): Set<string> {
  const plain = asRead(text);
  const joints = new Set<string>();
  for (const { 0: name, index } of plain.matchAll(PLACEHOLDER)) {
    const [left, right] = [plain.slice(0, index), plain.slice(index + name.length)];
    for (const { kind, before, after } of JOINTS) {
      if (before.test(left)) joints.add(`${kind} ${name}`);
      if (after.test(right)) joints.add(`${name} ${kind}`);
    }
    if (LABEL_OR_PORT.test(right)) joints.add(`${name} label`);
  }
  return joints;
}

function asRead(text: string): string {
  return text.normalize("NFKC").replace(/\p{Default_Ignorable_Code_Point}/gu, "");
}

function placeholdersOf(text: string): Set<string> {
  return new Set(text.match(PLACEHOLDER));
}
