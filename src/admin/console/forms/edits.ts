import type { JsonObject } from "../../../platform/database/tables.ts";
import type { Operation } from "../../operations/operation.ts";
import { findItem, withVersion } from "../../operations/versions.ts";
import type { ConsoleRequest } from "../console-request.ts";
import { agrees, baselineOf, changedByOthers, isEdited, storedAt, textOf } from "./baseline.ts";
import { belongsToType, type Field, type Typed, toInput } from "./fields.ts";
import type { Edited, Form } from "./form.ts";

/** What the page of a conflict says of one field. */
interface Difference {
  label: string;
  /** Whether the author changed it too. */
  edited: boolean;
  saved: string;
  /** For a list: the saved items that the author's lacks, and the reverse. */
  lost?: string[];
  gained?: string[];
}

export function keysOf({ keys = [] }: Form, typed: Typed): JsonObject {
  return Object.fromEntries(keys.flatMap((key) => (typed[key] ? [[key, typed[key]]] : [])));
}

export async function findEdited(
  request: ConsoleRequest,
  operations: readonly Operation[],
  form: Form,
  typed: Typed,
): Promise<Edited | undefined> {
  if (form.loadEdited) return form.loadEdited(request);
  const item = form.patches ? findItem(operations, form.operation) : undefined;
  if (!item) return undefined;
  const expected: string[] = [];
  const show = withVersion(item.show, { ...item, isAnswer: true }, { report: (version) => expected.push(version) });
  const named = Object.fromEntries(item.keys.map((key) => [key, typed[key]]));
  const stored = (await request.run(show, named)) as JsonObject;
  return { stored, operation: withVersion(form.operation, item, { expected }) };
}

/** Only what the author changed, so a value that its control cannot show exactly is never rewritten. */
export function toPatch(fields: Field[], typed: Typed, stored: JsonObject): JsonObject {
  const keyOf = ({ name }: Field): string => name.split(".")[0] ?? name;
  const shown = fields.filter((field) => belongsToType(field, typed));
  const keys = new Set(shown.filter((field) => field.required || isEdited(field, typed)).map(keyOf));
  const sent = fields.filter((field) => keys.has(keyOf(field)));
  const patch = toInput(sent, typed, true);
  for (const field of sent) {
    const [key = "", inner] = field.name.split(".");
    const value = storedAt(stored, field.name);
    if (value === undefined || (shown.includes(field) && isEdited(field, typed))) continue;
    // An object is replaced whole, so it brings along its other keys, even those that this form does not show.
    patch[key] = inner === undefined ? value : { ...(patch[key] as JsonObject | null), [inner]: value };
  }
  return patch;
}

/**
 * For a form that was opened before someone else's change: the same form on top of that change. It keeps what the
 * author edited and takes the rest as it is stored, so sending it again undoes nothing that its page does not name.
 */
export function findConflict(
  fields: Field[],
  typed: Typed,
  stored: JsonObject,
): { typed: Typed; differences: Difference[] } | undefined {
  // Where the form already says what is stored, as when it is sent twice, there is nothing to lose.
  const changed = changedByOthers(fields, typed, stored).filter(
    (field) => !fields.includes(field) || !agrees(field, typed, stored),
  );
  if (changed.length === 0) return undefined;
  // A tick that spoke of the old value must not vouch for the new one.
  const isKept = (field: Field): boolean =>
    fields.includes(field) && isEdited(field, typed) && !(field.speaksOf && changed.includes(field.speaksOf));
  const refreshed = fields.filter((field) => !isKept(field)).map((field) => [field.name, textOf(field, stored)]);
  return {
    typed: { ...typed, ...Object.fromEntries(refreshed), baseline: baselineOf(fields, stored) },
    differences: changed.map((field) => differenceOf(field, textOf(field, stored), typed, isKept(field))),
  };
}

function differenceOf({ name, label, kind }: Field, saved: string, typed: Typed, edited: boolean): Difference {
  if (kind === "check") return { label, edited, saved: saved ? "On" : "Off" };
  if (kind !== "lines") return { label, edited, saved };
  const itemsOf = (text: string): Set<string> => new Set(text.split("\n").flatMap((line) => line.trim() || []));
  const [theirs, own] = [itemsOf(saved), itemsOf(typed[name] ?? "")];
  const [lost, gained] = [[...theirs.difference(own)], [...own.difference(theirs)]];
  return { label, edited, saved: [...theirs].join(", "), lost, gained };
}
