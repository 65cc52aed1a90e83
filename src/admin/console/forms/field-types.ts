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

/** The texts of a form's controls, by name. */
export type Typed = Record<string, string>;
