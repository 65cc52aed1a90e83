import type { JsonObject } from "../../platform/database/tables.ts";
import type { Typed } from "./forms/fields.ts";
import type { Form } from "./forms/form.ts";

/** A form whose operation has succeeded. */
export interface SentForm {
  name: string;
  form: Form;
  typed: Typed;
  result: JsonObject;
}

/** Says what a form has done. `typed.who` is the user or client that it acted on, by name where that may be known. */
export type Outcome = (typed: Typed, result: JsonObject) => string;

const IRREGULAR: Record<string, string> = { Reset: "Reset", Send: "Sent", Set: "Set", Apply: "Applied" };

/** For a form that declares no outcome. Labels start with a verb, so "Save branding" gives "Saved branding." */
export function outcomeFromLabel(label: string): string {
  return `${label.replace(/^\w+/, (verb) => IRREGULAR[verb] ?? `${verb.replace(/e$/, "")}ed`)}.`;
}
