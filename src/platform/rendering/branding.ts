import type { Middleware } from "koa";
import { findThemePath, type ThemeFileName, themeOf } from "../branding/theme.ts";
import type { Branding, ImageKey } from "../settings/branding-settings.ts";
import type { Settings } from "../settings/settings.ts";

/** What templates get as `brand`. */
export interface Brand {
  name: string;
  logo: string | undefined;
  darkLogo: string | undefined;
  /** Whether the logo was drawn for a light page only, and so is shown on a light plate in dark mode. */
  needsPlate: boolean;
  favicon: string | undefined;
  hasBackground: boolean;
  links: { url: string; label: string }[];
  themeCss: string | undefined;
  customCss: string | undefined;
}

const PREFIX = "/branding/";

/** Serves the images and styles from the settings, so that pages load nothing from another host. */
export function serveBranding(branding: () => Branding): Middleware {
  return (ctx, next) => {
    if (!ctx.path.startsWith(PREFIX) || (ctx.method !== "GET" && ctx.method !== "HEAD")) return next();
    const file = themeOf(branding()).get(ctx.path.slice(PREFIX.length));
    if (!file) return next();
    ctx.type = file.type;
    ctx.body = file.bytes;
    // An SVG that is opened by itself is a document, and must not run anything as this server.
    ctx.set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; sandbox");
    // A replica that is a moment behind must not have its old file kept under the new version.
    if (ctx.query.v === file.version) ctx.set("Cache-Control", "public, max-age=31536000, immutable");
    else if (ctx.query.v === undefined) ctx.set("Cache-Control", "public, max-age=300");
    return undefined;
  };
}

/** `base` is the issuer's path. `imageUrlOf` is for a page that embeds its images. */
export function brandOf(
  { branding, registration_form: registration }: Settings,
  base: string,
  imageUrlOf?: (name: ImageKey) => string | undefined,
): Brand {
  const theme = themeOf(branding);
  const urlOf = (name: ThemeFileName): string | undefined => {
    const path = findThemePath(theme, name);
    return path && base + path;
  };
  const image = imageUrlOf ?? urlOf;
  const logo = theme.get("logo");
  const links = [
    // The terms that users accept come first, so that no page links to two different ones.
    { url: registration.terms_url ?? branding.terms_url ?? "", label: "legal.terms" },
    { url: branding.privacy_url ?? "", label: "legal.privacy" },
  ];
  return {
    name: branding.name,
    logo: image("logo"),
    darkLogo: image("logo_dark"),
    needsPlate: logo !== undefined && !theme.has("logo_dark") && !logo.bytes.includes("prefers-color-scheme"),
    favicon: image("favicon") ?? image("logo"),
    hasBackground: theme.has("background"),
    links: links.filter(({ url }) => url),
    themeCss: urlOf("theme.css"),
    customCss: urlOf("custom.css"),
  };
}
