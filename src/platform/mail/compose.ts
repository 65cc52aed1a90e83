import { Eta } from "eta";
import { textColorOn } from "../branding/colors.ts";
import { withOverrides } from "../branding/text-overrides.ts";
import { findThemePath, themeOf } from "../branding/theme.ts";
import { describeDevice } from "../i18n/device-name.ts";
import { formatDuration, formatTime } from "../i18n/local-formats.ts";
import { directionOf, findLocale, LOCALES, type Messages } from "../i18n/messages.ts";
import { isolate } from "../i18n/placeholders.ts";
import { packagePath } from "../package-path.ts";
import type { Issuer } from "../settings/issuer.ts";
import type { Settings } from "../settings/settings.ts";
import type { Mail } from "./outbox.ts";

export interface ComposedMail {
  subject: string;
  text: string;
  html: string;
}

export type ComposeMail = (mail: Mail) => ComposedMail;

/** For a preview, which embeds its logo and has one colour scheme. */
interface Sample {
  logo: string | undefined;
  fixScheme(css: string): string;
}

const DEFAULT_COLOR = "#1f5f8b";
/** The light colours are inline, for the mail programs that drop a style element. */
const DARK_CSS =
  "@media (prefers-color-scheme:dark){body{background:#0f151b!important;color:#e8edf2!important}.card{border-color:#2b3743!important;background:#18212a!important}.muted{color:#a2afbc!important}}";

/** A subject never holds a user's text, and no mail holds a user's name: a stranger could make it say anything. */
export function createComposer(
  issuer: Issuer,
  messages: Messages,
  settings: () => Settings,
  sample?: Sample,
): ComposeMail {
  const eta = new Eta({ views: packagePath("views"), cache: true, autoEscape: true });
  return ({ kind, values, link, event, locale: preferred }) => {
    const locale = findLocale([preferred ?? ""]) ?? LOCALES[0];
    const { branding } = settings();
    const { name, color = DEFAULT_COLOR } = branding;
    const logoPath = findThemePath(themeOf(branding), "logo");
    const brand = {
      name,
      color,
      onColor: textColorOn(color),
      logo: sample?.logo ?? (logoPath && issuer.url + logoPath),
    };
    const darkCss = sample?.fixScheme(DARK_CSS) ?? DARK_CSS;
    const t = withOverrides(messages[locale], branding, locale);
    const subject = t(`mail.${kind}.subject`, { brand: name });
    const body = t(`mail.${kind}.text`, { ...values, host: issuer.host });
    const action = link && { label: t(event ? "mail.review" : `mail.${kind}.action`), url: issuer.url + link.path };
    const notes = [
      link?.ttlSeconds && t("mail.link_lasts", { time: formatDuration(link.ttlSeconds, locale) }),
      event &&
        [
          formatTime(new Date(event.at), locale),
          event.userAgent && describeDevice(event.userAgent, t),
          event.ip && isolate(event.ip, locale),
        ]
          .filter(Boolean)
          .join(" · "),
      // A kind has closing advice of its own where the usual one would mislead.
      t([`mail.${kind}.advice`, event ? "mail.if_not_you" : "mail.if_not_asked"]),
    ].filter((note) => typeof note === "string");
    return {
      subject,
      text: `${[body, ...(action ? [`${action.label}:\n${action.url}`] : []), ...notes, name].join("\n\n")}\n`,
      html: eta.render("mail", {
        locale,
        dir: directionOf(locale),
        subject,
        body,
        action,
        notes,
        brand,
        darkCss,
        host: issuer.host,
      }),
    };
  };
}
