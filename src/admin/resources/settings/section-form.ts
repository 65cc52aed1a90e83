import { createHash } from "node:crypto";
import { z } from "zod";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { isWithinKey, nestSettings, valueAt } from "../../../platform/settings/setting-keys.ts";
import type { Form } from "../../console/forms/form.ts";
import { change, conflict } from "../../operations/operation.ts";
import { parseInput } from "../../operations/perform.ts";
import { nothing } from "../../operations/schemas/shapes.ts";
import { changeSettings } from "./change-settings.ts";
import { type Control, controlsOf } from "./controls.ts";
import { describeSettings } from "./current-settings.ts";
import { settingsPatch } from "./schemas.ts";
import type { SettingsSection } from "./sections.ts";

/** Names the values that a page showed, so that saving it cannot undo what someone else has changed since. */
export function revisionOf(controls: Control[], settings: object): string {
  const values = controls.map(({ key }) => valueAt(settings, key));
  return createHash("sha256").update(JSON.stringify(values)).digest("hex").slice(0, 12);
}

export function sectionForm(section: SettingsSection): Form {
  const controls = controlsOf(section);
  const fields = controls.flatMap((control) => control.fields);
  const operation = change({
    summary: `Update the settings under “${section.title}”`,
    permission: "gatehouse.settings.update",
    // `settingsPatch` checks the values, once they are back under their keys.
    input: z.strictObject(
      Object.fromEntries(["revision", ...fields.map(({ name }) => name)].map((name) => [name, z.unknown().optional()])),
    ),
    output: nothing,
    async run(context, input: JsonObject) {
      if (input.revision !== revisionOf(controls, await describeSettings(context)))
        throw conflict(
          "Someone changed these settings after you opened the page. Open it again, and repeat your change.",
        );
      try {
        const patch = nestSettings(controls.map(({ key, read }) => [key, read(input)]));
        await changeSettings(context, parseInput(settingsPatch, patch));
      } catch (error) {
        throw error instanceof GatehouseError && error.fields ? atFields(controls, error) : error;
      }
    },
  });
  return {
    operation,
    label: "Save settings",
    section: "settings",
    keys: ["revision"],
    fields,
    patches: true,
    next: () => `/settings/${section.name}`,
  };
}

/** Moves each problem from a setting's key to its field. */
function atFields(controls: Control[], { code, message, fields = [] }: GatehouseError): GatehouseError {
  const placed = fields.map((problem) => {
    const [, key = "", index = ""] = /^([^[]*)(\[\d+\])?/.exec(problem.field) ?? [];
    const field = controls.find((control) => isWithinKey(key, control.key))?.fields.at(-1);
    return field ? { ...problem, field: field.name + index } : problem;
  });
  return new GatehouseError(code, message, { fields: placed });
}
