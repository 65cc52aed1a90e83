import { z } from "zod";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { nestSettings, SETTING_SCHEMAS, valueAt } from "../../../platform/settings/setting-keys.ts";
import { SMTP_PASSWORD, smtpSchema } from "../../../platform/settings/smtp-settings.ts";
import { suggestName } from "../../../platform/validation/nearest-name.ts";
import { exportConfigFile } from "../../config-file/export/export-file.ts";
import { requireAlso } from "../../operations/guards/escalation.ts";
import { change, type OperationContext, type Presentation, query, refuseField } from "../../operations/operation.ts";
import { parseInput } from "../../operations/perform.ts";
import { patchOf } from "../../operations/schemas/shapes.ts";
import { changeSettings } from "./change-settings.ts";
import { describeSettings } from "./current-settings.ts";
import { OWN_KEYS, type Source, settingsOutput, settingsPatch } from "./schemas.ts";

const SOURCE_NOTES: Record<Source, string> = {
  api: "(changed)",
  config: "(locked by the config file)",
  environment: "(locked by SMTP_URL)",
};

function present(result: JsonObject): Presentation {
  const sources = result.sources as Record<string, Source>;
  const width = Math.max(...OWN_KEYS.map(({ length }) => length));
  const lines = OWN_KEYS.map((key) => {
    const source = sources[key];
    const value = valueAt(result, key) ?? (key === SMTP_PASSWORD && source ? "hidden" : "-");
    const text = typeof value === "object" ? JSON.stringify(value) : String(value);
    return `${key.padEnd(width)}  ${text}${source ? `  ${SOURCE_NOTES[source]}` : ""}`;
  });
  return { json: result, lines };
}

const presentSaved = (json: JsonObject): Presentation => ({ json, lines: ["Saved. Running servers use it at once."] });

async function save(context: OperationContext, patch: JsonObject): Promise<z.input<typeof settingsOutput>> {
  await changeSettings(context, patch);
  return describeSettings(context);
}

export const showSettings = query({
  summary: "Show the settings, and who set them",
  permission: "gatehouse.settings.read",
  route: { method: "get", path: "/settings", id: "getSettings" },
  verb: { usage: "show", present },
  input: z.strictObject({}),
  output: settingsOutput,
  run: describeSettings,
});

export const updateSettings = change({
  summary: "Update settings. Null restores a default, and weakening one also needs gatehouse.settings.weaken",
  permission: "gatehouse.settings.update",
  route: { method: "patch", path: "/settings", id: "updateSettings" },
  input: settingsPatch,
  output: settingsOutput,
  run: save,
});

const keySchema = z.string().max(200).describe("Such as lifetimes.access_token.");

function refuseUnknownKey(key: string): void {
  if (!SETTING_SCHEMAS.has(key))
    refuseField("key", `There is no such setting.${suggestName(key, [...SETTING_SCHEMAS.keys()])}`);
}

/** What the text of an argument means for this key: itself, or JSON, or a list with commas. */
function readArgument(key: string, text: string): unknown {
  const schema = SETTING_SCHEMAS.get(key);
  if (schema?.safeParse(text).success) return text;
  try {
    return JSON.parse(text);
  } catch {
    const items = text.split(",").map((item) => item.trim());
    return schema?.safeParse([]).success ? items.filter(Boolean) : text;
  }
}

export const setSetting = change({
  summary: "Change one setting",
  permission: "gatehouse.settings.update",
  verb: { usage: "set <key> <value>", example: "lifetimes.access_token 5m", present: presentSaved },
  input: z.strictObject({
    key: keySchema,
    value: z.string().max(300_000).describe("Text, a number, true or false, a list with commas, or JSON."),
  }),
  output: settingsOutput,
  run(context, { key, value }) {
    refuseUnknownKey(key);
    if (key === SMTP_PASSWORD) refuseField("key", "Use `gatehouse settings set-smtp --password-file`.");
    return save(context, parseInput(settingsPatch, nestSettings([[key, readArgument(key, value)]])));
  },
});

export const resetSetting = change({
  summary: "Restore the default of one setting",
  permission: "gatehouse.settings.update",
  verb: { usage: "reset <key>", example: "lifetimes.access_token", present: presentSaved },
  input: z.strictObject({ key: keySchema }),
  output: settingsOutput,
  run(context, { key }) {
    refuseUnknownKey(key);
    return save(context, nestSettings([[key, null]]));
  },
});

export const setSmtp = change({
  summary: "Set the mail server",
  permission: "gatehouse.settings.update",
  verb: {
    usage: "set-smtp",
    example: "--host smtp.example.com --username gatehouse --password-file -",
    present: presentSaved,
  },
  input: z.strictObject(patchOf(smtpSchema.shape)),
  output: settingsOutput,
  run: (context, smtp) => save(context, { mail: { smtp } }),
});

/** The nouns of which an export holds something. Users are there as the members that a config file gave. */
const EXPORTED = [
  "apis",
  "permissions",
  "roles",
  "groups",
  "policies",
  "organizations",
  "clients",
  "providers",
  "assignments",
  "users",
  "branding",
] as const;

export const exportSettings = query({
  summary: "Export the configuration as a config file, without secrets. This needs the right to read all that it holds",
  permission: "gatehouse.settings.read",
  route: { method: "get", path: "/settings/export", id: "exportConfigFile" },
  verb: {
    usage: "export",
    example: "> exported.yaml",
    present: (json) => ({ json, lines: [String(json.yaml).trimEnd()] }),
  },
  input: z.strictObject({}),
  output: z.object({
    yaml: z.string().describe("The text of the file."),
    variables: z.array(z.string()).describe("The environment variables that stand for its secrets."),
  }),
  run(context) {
    for (const noun of EXPORTED) requireAlso(context, `gatehouse.${noun}.read`, "The export");
    return exportConfigFile(context);
  },
});
