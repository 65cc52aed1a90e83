import { readFileSync } from "node:fs";
import { Eta } from "eta";
import { findDataUrl, themeCss, themeOf } from "../branding/theme.ts";
import { type Locale, loadMessages, type Messages } from "../i18n/messages.ts";
import { createComposer } from "../mail/compose.ts";
import { packagePath } from "../package-path.ts";
import type { Issuer } from "../settings/issuer.ts";
import type { Settings } from "../settings/settings.ts";
import { brandOf } from "./branding.ts";
import { templateDataOf } from "./pages.ts";

export const PREVIEWS = ["sign-in", "register", "reset", "account", "mail"] as const;
export const COLOR_SCHEMES = ["light", "dark"] as const;

interface Preview {
  page: (typeof PREVIEWS)[number];
  scheme: (typeof COLOR_SCHEMES)[number];
  language: Locale;
}

const EMAIL = "name@example.com";
const FLOW = { csrf: "", flow: { uid: "preview", restart: "", appName: "Example" }, providers: [] };
const SAMPLES = {
  "sign-in": ["sign-in", FLOW],
  register: ["register", FLOW],
  reset: ["reset", { csrf: "", action: "", lead: "lead", email: EMAIL }],
  account: ["account/sessions", { csrf: "", accountName: EMAIL, sessions: [] }],
} as const;

/** Made at the first preview. */
let tools: { eta: Eta; messages: Messages } | undefined;

/** A page or a mail from the real templates, as one document that loads nothing and has a fixed colour scheme. */
export function renderPreview(issuer: Issuer, settings: Settings, { page, scheme, language }: Preview): string {
  tools ??= { eta: new Eta({ views: packagePath("views"), cache: true, autoEscape: true }), messages: loadMessages() };
  const { eta, messages } = tools;
  const theme = themeOf(settings.branding);
  const brand = brandOf(settings, issuer.path, (name) => findDataUrl(theme, name));
  const isDark = scheme === "dark";
  const fixScheme = (css: string): string =>
    css.replace(/\(\s*prefers-color-scheme\s*:\s*(\w+)\s*\)/g, (_, named) =>
      named === scheme ? "(min-width:0)" : "(max-width:0)",
    );

  if (page === "mail") {
    const compose = createComposer(issuer, messages, () => settings, { logo: brand.logo, fixScheme });
    const link = { path: "/reset-password/preview", ttlSeconds: settings.lifetimes.reset_link };
    return compose({ to: EMAIL, kind: "reset_password", locale: language, link }).html;
  }
  const css = [
    readAsset("gatehouse.css"),
    readAsset("branding.css"),
    themeCss(settings.branding, findDataUrl(theme, "background")),
    `:root{color-scheme:${scheme}}`,
  ].join("\n");
  const [view, sample] = SAMPLES[page];
  const asset = (name: string): string => `data:image/svg+xml,${encodeURIComponent(readAsset(name))}`;
  return eta.render(view, {
    ...sample,
    ...templateDataOf({ issuer, messages, asset, settings }, language, true),
    brand: { ...brand, logo: (isDark && brand.darkLogo) || brand.logo, darkLogo: undefined },
    // In CSS, `\/` is a slash. In HTML, it does not end the element.
    inlineStyles: [css, theme.get("custom.css")?.bytes.toString() ?? ""].map((sheet) =>
      fixScheme(sheet).replaceAll("</", "<\\/"),
    ),
  });
}

function readAsset(name: string): string {
  return readFileSync(packagePath("views", "assets", name), "utf8");
}
