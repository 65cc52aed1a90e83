import type { JsonObject } from "../../../platform/database/tables.ts";
import type { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { statusOf } from "../../../platform/http/error-responses.ts";
import type { Field, Typed } from "./fields.ts";

/** Puts each problem at its control, and at the top of the form what belongs to none. */
export function placeProblems(fields: Field[], refusal: GatehouseError | undefined): JsonObject & { status?: number } {
  if (!refusal) return {};
  const faults: Typed = {};
  const general: string[] = refusal.fields ? [] : [refusal.message];
  for (const { field, message } of refusal.fields ?? []) {
    const [nested = "", key = ""] = /^(\w*)(?:\.\w+)?/.exec(field) ?? [];
    const name = fields.some((candidate) => candidate.name === nested) ? nested : key;
    const index = /^\[(\d+)\]/.exec(field.slice(name.length))?.[1];
    const place = index === undefined ? field.slice(name.length).replace(/^\./, "") : `Line ${Number(index) + 1}`;
    if (fields.some((candidate) => candidate.name === name)) faults[name] ??= place ? `${place}: ${message}` : message;
    else general.push(field ? `${field}: ${message}` : message);
  }
  return { faults, refusal: general.join(" "), status: statusOf(refusal) };
}
