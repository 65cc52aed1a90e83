import { z } from "zod";
import { plainText } from "../validation/plain-text.ts";
import { pageUrlSchema } from "../validation/urls.ts";

export const IMAGE_KEYS = ["logo", "logo_dark", "favicon", "background"] as const;
export type ImageKey = (typeof IMAGE_KEYS)[number];

export const MAX_IMAGE_KB: Record<ImageKey, number> = { logo: 100, logo_dark: 100, favicon: 100, background: 500 };
const MAX_CSS_LENGTH = 50_000;
const MAX_TEXT_LENGTH = 1000;
const MAX_TEXTS_LENGTH = 300_000;
/** Base64, with room for the start of the URL and for a kB of 1024 bytes. */
const CHARACTERS_PER_KB = 1370;

function image(what: string, maxKb: number): z.ZodOptional<z.ZodString> {
  return z
    .string()
    .max(maxKb * CHARACTERS_PER_KB, `Use an image of at most ${maxKb} kB.`)
    .refine(
      (url) =>
        /^data:image\/(svg\+xml|png|jpeg|webp|gif|avif|bmp|x-icon|vnd\.microsoft\.icon);base64,[A-Za-z0-9+/]+=*$/.test(
          url,
        ),
      "Provide an SVG, PNG, JPEG, WebP, GIF, AVIF, BMP or ICO image as a base64 data URL.",
    )
    .optional()
    .describe(
      `${what} is an SVG, PNG, JPEG, WebP, GIF, AVIF, BMP or ICO image of up to ${maxKb} kB, as a data URL. The config file also takes a path, relative to its own folder, and the command line takes a path.`,
    );
}

export const languageSchema = z.string().regex(/^[a-z]{2,3}(-[A-Za-z]{2,4})?$/, "Name a language, such as en.");
export const textKeySchema = z.string().regex(/^[a-z][\w.-]{0,99}$/, "Name a text's key, such as sign_in.title.");
export const textSchema = plainText(MAX_TEXT_LENGTH).refine((text) => text.trim() !== "", "Write a text.");

/**
 * Stored settings are read through this too, so it holds only what stays true from version to version. The rules that
 * depend on the version, such as which texts exist, are in `../branding/branding-problems.ts`.
 */
export const brandingSchema = z.strictObject({
  name: plainText(60)
    .default("Gatehouse")
    .describe("Pages, email, authenticator apps and passkeys call the server by this name."),
  color: z
    .string()
    .regex(/^#[0-9a-fA-F]{6}$/, 'Write a colour such as "#1f5f8b", in quotes.')
    .optional()
    .describe('Pages and email use this accent color. In YAML, write it in quotes, such as `"#1f5f8b"`.'),
  logo: image("The logo", MAX_IMAGE_KB.logo),
  logo_dark: image("The logo for dark mode", MAX_IMAGE_KB.logo_dark),
  favicon: image("The icon of the browser's tab", MAX_IMAGE_KB.favicon),
  background: image("The background of the sign-in pages", MAX_IMAGE_KB.background),
  terms_url: pageUrlSchema
    .optional()
    .describe("The pages link to these terms of use. Where `registration_form.terms_url` is set, they link to that."),
  privacy_url: pageUrlSchema.optional().describe("The pages link to this privacy policy."),
  custom_css: z
    .string()
    .min(1)
    .max(MAX_CSS_LENGTH)
    .optional()
    .describe(
      "This CSS, of up to 50,000 characters, applies to the sign-in and account pages, and never to the admin console. It cannot load other files.",
    ),
  texts: z
    .record(languageSchema, z.record(textKeySchema, textSchema))
    .refine(
      (texts) => JSON.stringify(texts).length <= MAX_TEXTS_LENGTH,
      "The texts and their keys may have 300,000 characters in all. Remove some.",
    )
    .optional()
    .describe(
      "These replace texts of the pages and email, by language and key, as in `{ en: { sign_in.title: Welcome } }`. Each is one line of up to 1,000 characters, and keeps the placeholders of the text that it replaces.",
    ),
});

export type Branding = z.output<typeof brandingSchema>;

export function isImageKey(key: string): key is ImageKey {
  return IMAGE_KEYS.some((image) => image === key);
}

/** What an authenticator app or a passkey manager lists. A host name says more than the product's name does. */
export function authenticatorNameOf({ name }: Branding, hostname: string): string {
  return name === brandingSchema.shape.name.parse(undefined) ? hostname : name;
}
