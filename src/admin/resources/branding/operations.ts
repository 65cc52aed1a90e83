import { z } from "zod";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { LOCALES } from "../../../platform/i18n/messages.ts";
import { COLOR_SCHEMES, PREVIEWS, renderPreview } from "../../../platform/rendering/previews.ts";
import {
  type Branding,
  brandingSchema,
  isImageKey,
  languageSchema,
  textKeySchema,
  textSchema,
} from "../../../platform/settings/branding-settings.ts";
import { issuerOf } from "../../../platform/settings/issuer.ts";
import { change, type OperationContext, type Presentation, query } from "../../operations/operation.ts";
import { patchOf } from "../../operations/schemas/shapes.ts";
import { applyBrandingPatch, listKeysInConfigFile } from "./branding-changes.ts";

const output = z.object({
  ...brandingSchema.shape,
  in_config_file: z.array(z.string()).describe("The keys that cannot be changed here."),
});

async function describe(context: OperationContext): Promise<z.input<typeof output> & { in_config_file: string[] }> {
  return { ...(await context.reload()).settings.branding, in_config_file: await listKeysInConfigFile(context) };
}

/** Images, CSS and texts would fill the terminal. */
function present(json: JsonObject): Presentation {
  const shown = (key: string, value: unknown): string => {
    if (isImageKey(key) || key === "custom_css") return "set";
    if (key !== "texts") return [value].flat().join(", ") || "-";
    const languages = Object.entries(value as NonNullable<Branding["texts"]>);
    return languages.map(([language, texts]) => `${Object.keys(texts).length} in ${language}`).join(", ");
  };
  return { json, lines: Object.entries(json).map(([key, value]) => `${key.padEnd(14)}  ${shown(key, value)}`) };
}

export const showBranding = query({
  summary: "Show the branding of the pages and email",
  permission: "gatehouse.branding.read",
  route: { method: "get", path: "/branding", id: "getBranding" },
  verb: { usage: "show", present },
  input: z.strictObject({}),
  output,
  run: describe,
});

export const changeBranding = change({
  summary: "Update the branding of the pages and email",
  permission: "gatehouse.branding.update",
  route: { method: "patch", path: "/branding", id: "updateBranding" },
  verb: { usage: "update", example: "--name Example --color '#7a1f5c' --logo logo.svg", present },
  input: z.strictObject({
    ...patchOf(brandingSchema.shape),
    texts: z
      .record(languageSchema, z.record(textKeySchema, textSchema.nullable()).nullable())
      .nullish()
      .describe("Texts by language and key. They are added to the stored ones, and null removes one."),
  }),
  output,
  async run(context, patch) {
    await applyBrandingPatch(context, patch);
    return describe(context);
  },
});

export const previewBranding = query({
  summary: "Render a sample page or email with the branding, as one HTML document",
  permission: "gatehouse.branding.read",
  route: { method: "get", path: "/branding/preview", id: "previewBranding" },
  verb: {
    usage: "preview",
    example: "--page mail --scheme dark > preview.html",
    present: (json) => ({ json, lines: String(json.html).split("\n") }),
  },
  input: z.strictObject({
    page: z.enum(PREVIEWS).default("sign-in").describe("What to show."),
    scheme: z.enum(COLOR_SCHEMES).default("light").describe("The color scheme."),
    language: z.enum(LOCALES).default(LOCALES[0]).describe("The language of the texts."),
  }),
  output: z.object({ html: z.string() }),
  run: async ({ issuerUrl, snapshot }, preview) => ({
    html: renderPreview(issuerOf(issuerUrl), snapshot.settings, preview),
  }),
});
