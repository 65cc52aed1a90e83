import type { Operation } from "../operations/operation.ts";
import type { ConsoleRouter } from "./console-request.ts";
import type { Form } from "./forms/form.ts";

export interface MenuEntry {
  /** Its path below `/admin`, which its pages and forms name as their `section`. */
  section: string;
  title: string;
  /** The menu is sorted by this. */
  position: number;
  /** The entry is shown to those who may run this operation. */
  needs?: Operation;
}

/** What one noun adds to the console. */
export interface ConsolePages {
  menu?: MenuEntry[];
  /** By the name in `/admin/do/:form`. */
  forms?: Record<string, Form>;
  addRoutes?(routes: ConsoleRouter): void;
}
