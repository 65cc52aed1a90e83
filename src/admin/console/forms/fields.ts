import type { JsonObject } from "../../../platform/database/tables.ts";
import { refuseField } from "../../operations/operation.ts";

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
  /** Names from the catalog to offer while typing. */
  suggests?: "roles" | "groups";
  /** Shown only while the form's `type` is one of these. */
  types?: string[];
  /** For a text that may also be a JSON object. */
  orJson?: boolean;
  /** What a new form starts with. */
  initial?: string;
}

export const NAME_FIELD: Field = { name: "name", label: "Name", required: true };

export type Typed = Record<string, string>;

/** A stored thing as the texts of its form. */
export function toTyped(fields: Field[], thing: JsonObject): Typed {
  const textOf = ({ kind }: Field, value: unknown): string => {
    if (kind === "check") return value ? "on" : "";
    if (value === undefined || value === null || kind === "image") return "";
    if (Array.isArray(value)) return value.join("\n");
    if (typeof value !== "object") return String(value);
    return Object.keys(value).length > 0 ? JSON.stringify(value, null, kind === "json" ? 2 : 0) : "";
  };
  const storedAt = (name: string): unknown =>
    name.split(".").reduce<unknown>((outer, key) => (outer as JsonObject | undefined)?.[key], thing);
  return Object.fromEntries(fields.map((field) => [field.name, textOf(field, storedAt(field.name))]));
}

/** With `patches`, a control that was emptied clears its key. Otherwise it is left out. */
export function toInput(fields: Field[], typed: Typed, patches: boolean): JsonObject {
  const shown = fields.filter(({ types }) => !types || types.includes(typed.type ?? ""));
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
