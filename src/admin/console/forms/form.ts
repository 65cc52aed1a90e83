import type { AccessModel } from "../../../access/model/access-model.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import type { Operation } from "../../operations/operation.ts";
import type { Field, Typed } from "./fields.ts";

/** One change that the console offers: a form, or with no fields a button. */
export interface Form {
  operation: Operation;
  /** On its button, and as the title of its page. */
  label: string;
  section: string;
  /** The keys that say what it acts on. The page that offers the form fills them in. */
  keys?: string[];
  fields?: Field[];
  /** The fields that a link to the form may fill in, because they too say what it is about. */
  prefills?: string[];
  /** Whether it edits what is stored. A control that is emptied clears its key, and a stale page is not saved. */
  patches?: boolean;
  /** Added to what the form gives. */
  fixed?: JsonObject;
  /** For what is destructive: the question that is asked first, or nothing where this change destroys nothing. */
  ask?: ((typed: Typed, model: AccessModel) => string | undefined) | undefined;
  /** The key of the result that is shown once, on a page of its own. */
  reveals?: "secret" | "key" | "link";
  /** The page to go to afterwards, below `/admin`. With no result, where to go on cancelling. */
  next(typed: Typed, result?: JsonObject): string;
}

export function pathTo(section: string, key: unknown): string {
  return key ? `/${section}/${encodeURIComponent(String(key))}` : `/${section}`;
}
