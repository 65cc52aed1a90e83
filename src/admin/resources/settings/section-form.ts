import { createHash } from "node:crypto";
import { z } from "zod";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { isWithinKey, nestSettings, valueAt } from "../../../platform/settings/setting-keys.ts";
import type { Form } from "../../console/forms/form.ts";
import { change, type Operation } from "../../operations/operation.ts";
import { parseInput } from "../../operations/perform.ts";
import { nothing } from "../../operations/schemas/shapes.ts";
import { changeSettings } from "./change-settings.ts";
import { type Control, controlsOf } from "./controls.ts";
import { describeSettings } from "./current-settings.ts";
import { showSettings } from "./operations.ts";
import { settingsPatch } from "./schemas.ts";
import type { SettingsSection } from "./sections.ts";

/** The settings as the values of these controls' fields. */
export function valuesOf(controls: Control[], settings: object): JsonObject {
  return Object.assign({}, ...controls.map((control) => control.show(valueAt(settings, control.key))));
}

/** Names the values that a form was compared with, so that saving it cannot undo a change that came in between. */
function revisionOf(controls: Control[], settings: object): string {
  const values = controls.map(({ key }) => valueAt(settings, key));
  return createHash("sha256").update(JSON.stringify(values)).digest("hex").slice(0, 12);
}

export function sectionForm(section: SettingsSection): Form {
  const controls = controlsOf(section);
  const fields = controls.flatMap((control) => control.fields);
  const operationAt = (revision?: string): Operation =>
    change({
      summary: `Update the settings under “${section.title}”`,
      permission: "gatehouse.settings.update",
      // `settingsPatch` checks the values, once they are back under their keys.
      input: z.strictObject(Object.fromEntries(fields.map(({ name }) => [name, z.unknown().optional()]))),
      output: nothing,
      async run(context, input: JsonObject) {
        if (revision !== undefined && revision !== revisionOf(controls, await describeSettings(context)))
          throw new GatehouseError("precondition_failed", "Someone has just changed these settings. Save again.");
        try {
          const patch = nestSettings(controls.map(({ key, read }) => [key, read(input)]));
          await changeSettings(context, parseInput(settingsPatch, patch));
        } catch (error) {
          throw error instanceof GatehouseError && error.fields ? atFields(controls, error) : error;
        }
      },
    });
  return {
    operation: operationAt(),
    label: "Save settings",
    section: "settings",
    fields,
    patches: true,
    async loadEdited({ run }) {
      const settings = await run(showSettings);
      return { stored: valuesOf(controls, settings), operation: operationAt(revisionOf(controls, settings)) };
    },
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
