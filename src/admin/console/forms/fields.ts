import type { JsonObject } from "../../../platform/database/tables.ts";
import { refuseField } from "../../operations/operation.ts";
import { baselineOf, textOf } from "./baseline.ts";
import type { Field, Typed } from "./field-types.ts";

export type { Field, Typed };

export const NAME_FIELD: Field = { name: "name", label: "Name", required: true };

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
