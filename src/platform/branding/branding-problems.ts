import { type Branding, IMAGE_KEYS } from "../settings/branding-settings.ts";
import type { Settings } from "../settings/settings.ts";
import type { Problem } from "../validation/schema-problems.ts";
import { findCssProblem } from "./custom-css.ts";
import { findImage } from "./images.ts";
import { findOverride, findOverrideProblem } from "./text-overrides.ts";

/**
 * What is wrong with the branding that a change leaves, at paths below `branding`. A value that was stored before is
 * only `ignored`: an earlier version may have accepted it, and it must not stop a start or an unrelated change.
 */
export function findBrandingProblems(before: Branding, after: Settings): { refused: Problem[]; ignored: Problem[] } {
  const { branding, registration_form: registration } = after;
  const refused: Problem[] = [];
  const ignored: Problem[] = [];
  const add = (path: string[], isOld: boolean, message: string | undefined): void => {
    if (message) (isOld ? ignored : refused).push({ path, message: isOld ? `This is ignored. ${message}` : message });
  };
  for (const key of IMAGE_KEYS) {
    if (branding[key] !== undefined && !findImage(branding[key]))
      add(
        [key],
        branding[key] === before[key],
        "The file's content is not an image. Use an SVG, PNG, JPEG, WebP, GIF, AVIF, BMP or ICO image.",
      );
  }
  const { custom_css: css, terms_url: terms } = branding;
  if (css) add(["custom_css"], css === before.custom_css, findCssProblem(css));
  if (terms && registration.terms_url && terms !== registration.terms_url) {
    const message = `Users accept the terms at ${registration.terms_url}, so the pages link there. Leave this out, or change registration_form.terms_url.`;
    add(["terms_url"], terms === before.terms_url, message);
  }
  for (const [language, texts] of Object.entries(branding.texts ?? {})) {
    for (const [key, text] of Object.entries(texts))
      add(
        ["texts", language, key],
        text === findOverride(before, language, key),
        findOverrideProblem(language, key, text),
      );
  }
  return { refused, ignored };
}

/** The branding that is in force, which a new server would accept, and the dotted paths of what is stored besides. */
export function withoutIgnored(settings: Settings): { branding: Branding; ignored: string[] } {
  const ignored = findBrandingProblems(settings.branding, settings).ignored.map(({ path }) => path.join("."));
  const paths = new Set(ignored);
  const kept = (section: object, prefix: string): [string, unknown][] =>
    Object.entries(section).filter(([key]) => !paths.has(prefix + key));
  const languages = Object.entries(settings.branding.texts ?? {}).flatMap(([language, texts]) => {
    const fitting = kept(texts, `texts.${language}.`);
    return fitting.length > 0 ? [[language, Object.fromEntries(fitting)]] : [];
  });
  const texts = languages.length > 0 ? Object.fromEntries(languages) : undefined;
  return { branding: Object.fromEntries(kept({ ...settings.branding, texts }, "")) as Branding, ignored };
}
