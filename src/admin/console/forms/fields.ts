import type { JsonObject } from "../../../platform/database/tables.ts";
import { refuseField } from "../../operations/operation.ts";
import { baselineOf, textOf } from "./baseline.ts";
import type { ConditionKind } from "./condition-variables.ts";
import type { Picker } from "./pickers.ts";

/** One control of a form, for one key of an operation's input. */
export interface Field {
  /** A key, or `key.inner` for one key of an object. */
  name: string;
  label: string;
  /** `lines` is a list with one item a line. A `secret` is never shown again, and stays as it is when left empty. */
  kind?:
    | "text"
    | "area"
    | "lines"
    | "json"
    | "check"
    | "select"
    | "number"
    | "date"
    | "secret"
    | "secret-area"
    | "image";
  hint?: string;
  required?: boolean;
  choices?: [value: string, label: string][];
  /**
   * Makes it a picker: of one, or with `lines` of several. A field with a usual name, such as `role` or
   * `organization`, is one unless this is false. views/admin/parts/control.eta lists those names.
   */
  suggests?: Picker | false;
  /** Makes `lines` a list of new items, and says how to part several that were typed on one line. */
  list?: "names" | "words" | "uris";
  /** Makes `json` key and value rows. A `mapping` is a claim, and what each of its values gives of `suggests`. */
  rows?: "values" | "claims" | "mapping";
  /** Makes an `area` a condition editor. */
  condition?: ConditionKind;
  /** Whether it has a button that copies its saved value. */
  copies?: boolean;
  /** The heading under which it is folded away, until it has a problem or a value other than its first. */
  fold?: string;
  /** A value outside the form that this one is about. The form is stale once that has changed. */
  speaksOf?: Field;
  /** It keeps people out, so it is refused and not ignored where the form's `type` lacks it. */
  restricts?: boolean;
  /** Shown only while the form's `type` is one of these. */
  types?: string[];
  /** For a text that may also be a JSON object. */
  orJson?: boolean;
  /** What a new form starts with. */
  initial?: string;
}

export const NAME_FIELD: Field = { name: "name", label: "Name", required: true };

export type Typed = Record<string, string>;

/** A stored thing as the texts of its form, with the baseline by which a save from a stale page is noticed. */
export function toTyped(fields: Field[], thing: JsonObject): Typed {
  const texts = fields.map((field) => [field.name, textOf(field, thing)]);
  return { ...Object.fromEntries(texts), baseline: baselineOf(fields, thing) };
}

export function belongsToType({ types }: Field, typed: Typed): boolean {
  return !types || types.includes(typed.type ?? "");
}

/** With `patches`, a control that was emptied clears its key. Otherwise it is left out. */
export function toInput(fields: Field[], typed: Typed, patches: boolean): JsonObject {
  const shown = fields.filter((field) => belongsToType(field, typed));
  for (const { name } of fields.filter((field) => field.restricts && !shown.includes(field)))
    if (typed[name]?.trim()) refuseField(name, "This would have no effect on the chosen type. Leave it empty.");
  const entries = shown.map((field) => [field.name, readValue(field, typed[field.name] ?? "", patches)] as const);
  const input: JsonObject = {};
  for (const [name, value] of entries.filter(([, value]) => value !== undefined)) {
    const [key = name, inner] = name.split(".");
    if (inner === undefined) input[key] = value;
    // An object is replaced whole, and cleared once all of its controls are empty.
    else if (value === null) input[key] ??= null;
    else input[key] = { ...(input[key] as JsonObject | null), [inner]: value };
  }
  return input;
}

function readValue({ name, kind, orJson }: Field, raw: string, patches: boolean): unknown {
  if (kind === "check") return raw !== "";
  if (kind === "secret" || kind === "secret-area" || kind === "image") return raw || undefined;
  const text = raw.replaceAll("\r\n", "\n").trim();
  if (text === "") return patches ? null : undefined;
  if (kind === "select" && (text === "true" || text === "false")) return text === "true";
  if (kind === "lines")
    return text
      .split("\n")
      .map((line) => line.trim())
      .filter(Boolean);
  if (kind === "number") return /^\d{1,15}$/.test(text) ? Number(text) : text;
  if (kind !== "json" && !(orJson && text.startsWith("{"))) return text;
  try {
    return JSON.parse(text);
  } catch {
    return refuseField(name, 'This is not valid JSON. Write it like {"key": "value"}.');
  }
}
