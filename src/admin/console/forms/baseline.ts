import { hash } from "node:crypto";
import type { JsonObject } from "../../../platform/database/tables.ts";
import type { Field, Typed } from "./field-types.ts";

/**
 * A form carries, as `baseline`, a digest of each value that it was opened with. That tells apart what its author
 * changed and what someone else did.
 */
export function baselineOf(fields: Field[], thing: JsonObject): string {
  const entries = watchedBy(fields).map((field) => [field.name, digestOf(field, textOf(field, thing))]);
  return new URLSearchParams(Object.fromEntries(entries)).toString();
}

/** The fields whose stored value is no longer the one that the form was opened with. */
export function changedByOthers(fields: Field[], { baseline }: Typed, stored: JsonObject): Field[] {
  const digests = new URLSearchParams(baseline);
  return watchedBy(fields).filter(
    (field) => digests.has(field.name) && digests.get(field.name) !== digestOf(field, textOf(field, stored)),
  );
}

export function isEdited(field: Field, typed: Typed): boolean {
  return new URLSearchParams(typed.baseline).get(field.name) !== digestOf(field, typed[field.name] ?? "");
}

export function agrees(field: Field, typed: Typed, stored: JsonObject): boolean {
  return digestOf(field, typed[field.name] ?? "") === digestOf(field, textOf(field, stored));
}

export function storedAt(thing: JsonObject, name: string): unknown {
  return name.split(".").reduce<unknown>((outer, key) => (outer as JsonObject | undefined)?.[key], thing);
}

/** A stored value as the text of its control. */
export function textOf({ name, kind }: Field, thing: JsonObject): string {
  const value = storedAt(thing, name);
  if (kind === "check") return value ? "on" : "";
  if (value === undefined || value === null || kind === "image") return "";
  if (Array.isArray(value)) return value.join("\n");
  if (typeof value !== "object") return String(value);
  return Object.keys(value).length > 0 ? JSON.stringify(value, null, kind === "json" ? 2 : 0) : "";
}

function watchedBy(fields: Field[]): Field[] {
  return fields.flatMap((field) => (field.speaksOf ? [field, field.speaksOf] : [field]));
}

/** Browsers change the line ends of what they send. */
function digestOf({ kind }: Field, text: string): string {
  const sent = kind === "check" ? String(text !== "") : text.replace(/\r\n?/g, "\n").trim();
  return hash("sha256", sent, "base64url").slice(0, 12);
}
