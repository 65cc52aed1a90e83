import { z } from "zod";
import { builtInTexts, findOverride, findOverrideProblem } from "../../../platform/branding/text-overrides.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { LOCALES, type Locale } from "../../../platform/i18n/messages.ts";
import {
  type Branding,
  languageSchema,
  textKeySchema,
  textSchema,
} from "../../../platform/settings/branding-settings.ts";
import { change, query, refuseField } from "../../operations/operation.ts";
import { nothing, paged, pageInput, pageOf } from "../../operations/schemas/shapes.ts";
import { applyBrandingPatch } from "./branding-changes.ts";

const textOutput = z.object({
  id: z.string().describe("The text's key."),
  default: z.string().nullable().describe("Null for a key that this version no longer has."),
  override: z.string().nullable(),
  problem: z.string().nullable().describe("Why the override is ignored, where an upgrade has changed its text."),
});

const language = z.enum(LOCALES).describe("The language of the text.");
const id = textKeySchema.describe("The text's key, such as sign_in.title.");

function describeText(branding: Branding, locale: Locale, name: string): z.input<typeof textOutput> {
  const override = findOverride(branding, locale, name) ?? null;
  const problem = (override && findOverrideProblem(locale, name, override)) ?? null;
  return { id: name, default: builtInTexts(locale).get(name) ?? null, override, problem };
}

export const listTexts = query({
  summary: "List the texts of the pages and email, with their keys and overrides",
  permission: "gatehouse.branding.read",
  route: { method: "get", path: "/branding/texts", id: "listTexts" },
  verb: { usage: "texts", example: "--q 'forgot'", columns: ["id", "default", "override"] },
  input: z.strictObject({
    language: language.default(LOCALES[0]),
    q: z.string().max(200).optional().describe("A part of the key or of the text."),
    show: z.enum(["all", "changed"]).default("all").describe("Every text, or only those with an override."),
    ...pageInput,
  }),
  output: pageOf(textOutput),
  run({ snapshot }, { language: locale, q = "", show, ...page }) {
    const { branding } = snapshot.settings;
    const keys = new Set([...builtInTexts(locale).keys(), ...Object.keys(branding.texts?.[locale] ?? {})]);
    const found = [...keys]
      .sort()
      .map((name) => describeText(branding, locale, name))
      .filter((text) => show === "all" || text.override !== null)
      .filter((text) => [text.id, text.default, text.override].join("\n").toLowerCase().includes(q.toLowerCase()));
    return paged(page, async ([after = ""], limit) => found.filter((text) => text.id > after).slice(0, limit), {
      keyOf: (text) => [text.id],
      itemOf: (text) => text,
    });
  },
});

export const setText = change({
  summary: "Replace a text of the pages or email, in one language",
  permission: "gatehouse.branding.customize",
  route: { method: "put", path: "/branding/texts/{language}/{id}", id: "setText" },
  verb: { usage: "set-text <language> <id> <text>", example: "en sign_in.title 'Welcome back'" },
  input: z.strictObject({ language, id, text: textSchema.describe("One line, with the original's placeholders.") }),
  output: textOutput,
  async run(context, { language: locale, id: name, text }) {
    refuseField(builtInTexts(locale).has(name) ? "text" : "id", findOverrideProblem(locale, name, text));
    await applyBrandingPatch(context, { texts: { [locale]: { [name]: text } } });
    return describeText((await context.reload()).settings.branding, locale, name);
  },
});

export const resetText = change({
  summary: "Put a text of the pages or email back to its default",
  permission: "gatehouse.branding.update",
  route: { method: "delete", path: "/branding/texts/{language}/{id}", id: "resetText" },
  verb: { usage: "reset-text <language> <id>", example: "en sign_in.title" },
  input: z.strictObject({ language: languageSchema.describe("The language of the text."), id }),
  output: nothing,
  async run(context, given) {
    if (findOverride(context.snapshot.settings.branding, given.language, given.id) === undefined)
      throw new GatehouseError("not_found", `The text ${given.id} has no override in ${given.language}.`);
    await applyBrandingPatch(context, { texts: { [given.language]: { [given.id]: null } } });
  },
});
