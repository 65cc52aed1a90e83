import { z } from "zod";
import { bareOf, isDuration, isWithinKey, SETTING_SCHEMAS, shapeOf } from "../../../platform/settings/setting-keys.ts";
import { settingsSchema } from "../../../platform/settings/settings.ts";
import { SMTP_PASSWORD } from "../../../platform/settings/smtp-settings.ts";
import { changeBranding } from "../branding/operations.ts";

type Shape = Record<string, z.ZodType>;

/** Branding has operations and permissions of its own, to which these defer. */
export const OWN_KEYS = [...SETTING_SCHEMAS.keys()].filter((key) => !isWithinKey(key, "branding"));

const { branding: _branding, ...ownShape } = settingsSchema.shape;

function described(schema: z.ZodType, { description }: z.ZodType): z.ZodType {
  return description === undefined ? schema : schema.describe(description);
}

function toPatch(shape: Shape): Shape {
  return Object.fromEntries(
    Object.entries(shape).map(([name, schema]) => {
      const inner = shapeOf(schema);
      return [name, described((inner ? z.strictObject(toPatch(inner)) : bareOf(schema)).nullish(), schema)];
    }),
  );
}

function toOutput(shape: Shape, prefix = ""): Shape {
  const shown = Object.entries(shape).filter(([name]) => prefix + name !== SMTP_PASSWORD);
  return Object.fromEntries(
    shown.map(([name, schema]) => {
      const inner = shapeOf(schema);
      const single = isDuration(schema) ? z.string() : bareOf(schema);
      return [name, described(inner ? z.object(toOutput(inner, `${prefix}${name}.`)) : single, schema)];
    }),
  );
}

export const SOURCES = ["api", "config", "environment"] as const;
export type Source = (typeof SOURCES)[number];

const sources = z.record(z.string().max(200), z.enum(SOURCES));

export const settingsPatch: z.ZodObject = z.strictObject({
  ...toPatch(ownShape),
  branding: changeBranding.input.nullish().describe("This also needs gatehouse.branding.update."),
  sources: sources.optional().describe("Ignored, so that what was read can be sent back."),
});

export const settingsOutput = z.object({
  ...toOutput(ownShape),
  registration: z.union([z.enum(["closed", "open"]), z.object({ domains: z.array(z.string()) })]),
  branding: z.looseObject({}).optional().describe("As GET /branding has it. Absent without gatehouse.branding.read."),
  sources: sources.describe(
    "Who set each key that is not left to its default. What is `config` or `environment` cannot be changed here.",
  ),
});
