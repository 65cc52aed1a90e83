import type { Operation } from "../operations/operation.ts";
import type { ConsoleRouter } from "./console-request.ts";
import type { Form } from "./forms/form.ts";
import type { Icon } from "./icons.ts";
import type { Outcome } from "./outcomes.ts";
import type { SearchSource } from "./search.ts";

export type MenuGroup = "start" | "directory" | "apps" | "access" | "server";

export interface MenuEntry {
  /** Its path below `/admin`, which its pages and forms name as their `section`. */
  section: string;
  title: string;
  /** The menu is sorted by this. */
  position: number;
  /** The default is `server`. */
  group?: MenuGroup;
  /** The default is the icon that is named as the section is, or else a page. */
  icon?: Icon;
  /** The entry is shown to those who may run this operation. */
  needs?: Operation;
}

/** What one noun adds to the console. */
export interface ConsolePages {
  menu?: MenuEntry[];
  /** By the name in `/admin/do/:form`. */
  forms?: Record<string, Form>;
  /** What to say after each form, by its name. The default is the form's label in the past tense. */
  outcomes?: Record<string, Outcome>;
  /** Its matches are listed under the noun's first menu entry. */
  search?: SearchSource;
  addRoutes?(routes: ConsoleRouter): void;
}
