import { findImage } from "../../../platform/branding/images.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { IMAGE_KEYS, type ImageKey, MAX_IMAGE_KB } from "../../../platform/settings/branding-settings.ts";
import { type ConsoleRequest, type ConsoleRouter, isRefusal } from "../../console/console-request.ts";
import { toTyped } from "../../console/forms/fields.ts";
import { placeProblems } from "../../console/forms/problems.ts";
import { refuseField } from "../../operations/operation.ts";
import { BRANDING_FIELDS } from "./forms.ts";
import { changeBranding, showBranding } from "./operations.ts";

const ABOUT: Record<ImageKey, { label: string; hint: string }> = {
  logo: { label: "Logo", hint: "It is shown on the pages and in email." },
  logo_dark: { label: "Logo for dark mode", hint: "Without one, dark mode shows the logo on a white plate." },
  favicon: { label: "Favicon", hint: "Without one, the browser's tab shows the logo." },
  background: { label: "Background image", hint: "It fills the sign-in pages." },
};
const IMAGES = IMAGE_KEYS.map((name) => ({ name, maxKb: MAX_IMAGE_KB[name], ...ABOUT[name] }));

/** The images have a multipart form of their own, which needs no script. */
export function addAppearanceRoutes(routes: ConsoleRouter): void {
  routes.get("/branding", (request) => show(request, {}));

  routes.post("/branding/images", {
    async act(request, form) {
      const chosen = IMAGE_KEYS.filter((key) => form.get(key)).map((key) => [key, asDataUrl(form, key)]);
      try {
        if (chosen.length === 0) refuseField("logo", "Choose at least one image.");
        await request.run(changeBranding, Object.fromEntries(chosen));
      } catch (error) {
        if (!isRefusal(error)) throw error;
        const { status, ...upload } = placeProblems(IMAGES, error);
        return show(request, { status, upload });
      }
      return request.announce("/branding", "Uploaded the images.");
    },
    resume: (request) => show(request, { upload: { refusal: "You had to sign in first. Choose the images again." } }),
  });
}

/** What is no image gets any type, for the operation to refuse by its content. */
function asDataUrl(form: URLSearchParams, key: ImageKey): string {
  const base64 = form.get(key) ?? "";
  return `data:${findImage(base64)?.type ?? "image/png"};base64,${base64}`;
}

async function show(request: ConsoleRequest, more: JsonObject): Promise<void> {
  const branding = await request.run(showBranding);
  const typed = { ...toTyped(BRANDING_FIELDS, branding), locked: branding.in_config_file.join(" ") };
  request.show("branding", { title: "Branding", section: "branding", branding, typed, images: IMAGES, ...more });
}
