import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { PREVIEW_POLICY, pagePolicy } from "../../../platform/http/security-headers.ts";
import { LOCALES } from "../../../platform/i18n/messages.ts";
import type { PREVIEWS } from "../../../platform/rendering/previews.ts";
import type { ConsolePages } from "../../console/pages.ts";
import { MAX_PAGE_SIZE } from "../../operations/schemas/shapes.ts";
import { addAppearanceRoutes } from "./appearance-page.ts";
import { BRANDING_FORMS } from "./forms.ts";
import { previewBranding, showBranding } from "./operations.ts";
import { listTexts } from "./texts.ts";

const PREVIEW_TITLES: Record<(typeof PREVIEWS)[number], string> = {
  "sign-in": "Sign-in",
  register: "Registration",
  reset: "Password reset",
  account: "Account",
  mail: "Email",
};

function languageChoices(): [string, string][] {
  const names = new Intl.DisplayNames("en", { type: "language" });
  return LOCALES.map((locale) => [locale, names.of(locale) ?? locale]);
}

export const brandingConsole: ConsolePages = {
  menu: [{ section: "branding", title: "Branding", position: 120, needs: showBranding }],
  forms: BRANDING_FORMS,
  addRoutes(routes) {
    const section = "branding";

    addAppearanceRoutes(routes);

    routes.get("/branding/texts", async ({ run, show, query }) => {
      const filters = { language: LOCALES[0], ...query("language", "q", "show") };
      const texts = await run(listTexts, { ...filters, ...query("cursor") });
      const locked = (await run(showBranding)).in_config_file.includes("texts");
      show("branding/texts", { title: "Texts", section, filters, texts, locked, languages: languageChoices() });
    });

    routes.get("/branding/text", async ({ run, show, query }) => {
      const { language = LOCALES[0], id = "" } = query("language", "id");
      const { items } = await run(listTexts, { language, q: id, limit: MAX_PAGE_SIZE });
      const text = items.find((item) => item.id === id);
      if (!text?.default) throw new GatehouseError("not_found", "There is no such text.");
      const typed = { language, id, text: text.override ?? text.default };
      show("branding/text", { title: "Change a text", section, text, typed });
    });

    routes.get("/branding/preview", async ({ ctx, run, show, query }) => {
      const chosen = { page: "sign-in", language: LOCALES[0], ...query("page", "language") };
      await run(previewBranding, chosen);
      const choices = { pages: Object.entries(PREVIEW_TITLES), languages: languageChoices() };
      show("branding/preview", { title: "Preview", section, chosen, ...choices });
      ctx.set("Content-Security-Policy", `${pagePolicy(false)}; frame-src 'self'`);
    });

    routes.get("/branding/preview/frame", async ({ ctx, run, query }) => {
      const { html } = await run(previewBranding, query("page", "scheme", "language"));
      ctx.set({ "Content-Security-Policy": PREVIEW_POLICY, "X-Frame-Options": "SAMEORIGIN" });
      ctx.type = "html";
      ctx.body = html;
    });
  },
};
