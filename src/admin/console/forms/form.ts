import type { z } from "zod";
import type { AccessModel } from "../../../access/model/access-model.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import type { Operation } from "../../operations/operation.ts";
import type { Field, Typed } from "./fields.ts";

/** What a form needs of a request. */
interface Runner {
  run<Input extends z.ZodObject, Output extends z.ZodType>(
    operation: Operation<Input, Output>,
    input?: JsonObject,
  ): Promise<z.output<Output>>;
}

/** What a form edits, as it is stored at this moment. */
export interface Edited {
  stored: JsonObject;
  /** The form's operation, which is refused if that has changed again. */
  operation: Operation;
}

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
  /** The same, for a question that depends on what is stored. */
  askOfStored?(request: Runner, typed: Typed): Promise<string | undefined>;
  /**
   * For a form that edits no item of the admin API. It is opened only on the page that `next` names, and its operation
   * gets every field, edited or not.
   */
  loadEdited?(request: Runner): Promise<Edited>;
  /** The key of the result that is shown once, on a page of its own. */
  reveals?: "secret" | "key" | "link";
  /** The page to go to afterwards, below `/admin`. With no result, where to go on cancelling. */
  next(typed: Typed, result?: JsonObject): string;
}

export function pathTo(section: string, key: unknown): string {
  return key ? `/${section}/${encodeURIComponent(String(key))}` : `/${section}`;
}
