import { hash } from "node:crypto";
import { type Branding, IMAGE_KEYS, type ImageKey } from "../settings/branding-settings.ts";
import { colorCss } from "./colors.ts";
import { findCssProblem } from "./custom-css.ts";
import { findImage } from "./images.ts";

export type ThemeFileName = ImageKey | "theme.css" | "custom.css";

export interface ThemeFile {
  type: string;
  bytes: Buffer;
  /** A hash of the content, so that browsers may keep the file for good. */
  version: string;
}

/** The files that the branding consists of, by their names below `/branding/`. */
export type Theme = ReadonlyMap<string, ThemeFile>;

/** The settings are replaced whole when they change, so images are decoded once and not for every page. */
const themes = new WeakMap<Branding, Theme>();

export function themeOf(branding: Branding): Theme {
  const theme = themes.get(branding) ?? buildTheme(branding);
  themes.set(branding, theme);
  return theme;
}

/** Below the issuer. */
export function findThemePath(theme: Theme, name: ThemeFileName): string | undefined {
  const file = theme.get(name);
  return file && `/branding/${name}?v=${file.version}`;
}

export function findDataUrl(theme: Theme, name: ImageKey): string | undefined {
  const file = theme.get(name);
  return file && `data:${file.type};base64,${file.bytes.toString("base64")}`;
}

/** What `views/assets/branding.css` needs to know of this branding. */
export function themeCss({ color }: Branding, backgroundUrl: string | undefined): string {
  return (color ? colorCss(color) : "") + (backgroundUrl ? `:root{--backdrop:url("${backgroundUrl}")}` : "");
}

/** Checks each value again, so that one which reached the database by another way is not served. */
function buildTheme(branding: Branding): Theme {
  const files = new Map<ThemeFileName, ThemeFile>();
  const add = (name: ThemeFileName, type: string, bytes: Buffer): void => {
    if (bytes.length > 0) files.set(name, { type, bytes, version: hash("sha256", bytes).slice(0, 12) });
  };
  for (const key of IMAGE_KEYS) {
    const image = findImage(branding[key]);
    if (image) add(key, image.type, image.bytes);
  }
  const background = findThemePath(files, "background");
  // A URL in a variable is resolved where it is used, in `/assets/`, by some browsers, and here by others.
  add("theme.css", "text/css", Buffer.from(themeCss(branding, background && `..${background}`)));
  const { custom_css: css = "" } = branding;
  if (!findCssProblem(css)) add("custom.css", "text/css", Buffer.from(css));
  return files;
}
