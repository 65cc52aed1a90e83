import { Eta } from "eta";
import type { Context } from "koa";
import { withOverrides } from "../branding/text-overrides.ts";
import { queryValue } from "../http/request-limits.ts";
import { pagePolicy } from "../http/security-headers.ts";
import { describeDevice } from "../i18n/device-name.ts";
import { formatTime } from "../i18n/local-formats.ts";
import { directionOf, findLocale, LOCALES, type Locale, type Messages } from "../i18n/messages.ts";
import { packagePath } from "../package-path.ts";
import type { Issuer } from "../settings/issuer.ts";
import type { Settings } from "../settings/settings.ts";
import type { Assets } from "./assets.ts";
import { brandOf } from "./branding.ts";

export interface RenderOptions {
  status?: number;
  /** Whether a form on the page may end, after any redirects, at another origin. */
  endsAtClient?: boolean;
}

export interface Pages {
  /** Renders `views/<view>.eta`. Beside `data`, templates get `t`, `time`, `device`, `asset`, `locale`, `dir`, `base`, `brand` and `settings`. */
  render(ctx: Context, view: string, data: object, options?: RenderOptions): void;
}

/** Makes an app's `ui_locales` count for the rest of this request, ahead of the browser's languages. */
export function preferLocales(ctx: Context, uiLocales: unknown): void {
  if (typeof uiLocales === "string") ctx.state.uiLocales = uiLocales;
}

/** Keeps custom CSS and texts off the pages of this request. */
export function markAsConsoleSignIn(ctx: Context): void {
  ctx.state.leadsToConsole = true;
}

export function localeOf(ctx: Context): Locale {
  const asked: string = ctx.state.uiLocales ?? queryValue(ctx, "ui_locales");
  return findLocale([...asked.split(" "), ...ctx.acceptsLanguages()]) ?? LOCALES[0];
}

interface Dependencies {
  issuer: Issuer;
  assets: Assets;
  messages: Messages;
  settings(): Settings;
}

/** What every template gets. */
export function templateDataOf(
  {
    issuer,
    messages,
    asset,
    settings,
  }: { issuer: Issuer; messages: Messages; asset: Assets["urlOf"]; settings: Settings },
  locale: Locale,
  isCustomized: boolean,
): object {
  const t = isCustomized ? withOverrides(messages[locale], settings.branding, locale) : messages[locale];
  const brand = brandOf(settings, issuer.path);
  return {
    t,
    time: (time: Date) => formatTime(time, locale),
    device: (userAgent: string | null) => describeDevice(userAgent, t),
    asset,
    locale,
    dir: directionOf(locale),
    base: issuer.path,
    brand: isCustomized ? brand : { ...brand, customCss: undefined },
    settings,
  };
}

export function createPages({ issuer, assets, messages, settings }: Dependencies): Pages {
  const eta = new Eta({ views: packagePath("views"), cache: true, autoEscape: true });
  return {
    render(ctx, view, data, { status = 200, endsAtClient = false } = {}) {
      const locale = localeOf(ctx);
      // Whoever has broken the pages with CSS or texts must still be able to reach the console and undo it.
      const isCustomized = !view.startsWith("admin/") && view !== "setup" && ctx.state.leadsToConsole !== true;
      const shared = templateDataOf(
        { issuer, messages, asset: assets.urlOf, settings: settings() },
        locale,
        isCustomized,
      );
      const html = eta.render(view, { ...data, ...shared });
      ctx.set({
        "Content-Language": locale,
        "Content-Security-Policy": pagePolicy(endsAtClient),
        "Permissions-Policy": "camera=(), geolocation=(), microphone=(), payment=()",
      });
      ctx.status = status;
      ctx.type = "html";
      ctx.body = html;
    },
  };
}
