import type { JsonObject } from "../../platform/database/tables.ts";
import type { Operation } from "../operations/operation.ts";
import type { ConsoleRequest, ConsoleRouter } from "./console-request.ts";
import { type Field, type Typed, toTyped } from "./forms/fields.ts";
import { type Form, pathTo } from "./forms/form.ts";
import type { ConsolePages } from "./pages.ts";

/** A kind of thing that the config file can own too. Each gets a list, a page, and forms to create, change and delete. */
export interface Section {
  /** Its path below `/admin`, and the start of its forms' names. */
  name: string;
  /** In the menu. */
  position: number;
  title: string;
  noun: string;
  about: string;
  operations: Record<"list" | "show" | "create" | "update" | "remove", Operation>;
  /** What names one. It and `fixedFields` are given once, when it is created. */
  key: Field;
  fixedFields?: Field[];
  fields: Field[];
  columns: [key: string, heading: string][];
  /** What else goes when one is deleted. */
  loses: string;
  askToSave?: Form["ask"];
  /** The key of a new one that is shown once. */
  reveals?: Form["reveals"];
  /** Beside those that create, update and delete. */
  forms?: Record<string, Form>;
  /** The names of the forms that the page of one offers as buttons, where it can be changed. */
  actionsFor?(thing: JsonObject): string[];
  /** A warning about those on a page. */
  findWarning?(request: ConsoleRequest, things: JsonObject[]): Promise<string | undefined>;
  /** What the page of one shows beside its own keys. */
  loadRelated?(request: ConsoleRequest, key: string, thing: JsonObject): Promise<JsonObject>;
}

export function sectionPages(section: Section): ConsolePages {
  const { name, title, position, operations } = section;
  return {
    menu: [{ section: name, title, position, needs: operations.list }],
    forms: { ...standardForms(section), ...section.forms },
    addRoutes: (routes) => addSectionRoutes(routes, section),
  };
}

function standardForms({
  name: section,
  noun,
  operations,
  key,
  fixedFields = [],
  fields,
  loses,
  askToSave,
  reveals,
}: Section): Record<string, Form> {
  const toThing = (typed: Typed): string => pathTo(section, typed[key.name]);
  const existing = { section, keys: [key.name] };
  const create: Form = {
    operation: operations.create,
    label: `Add ${noun}`,
    section,
    fields: [key, ...fixedFields, ...fields],
    reveals,
    next: (_, result) => pathTo(section, result?.[key.name]),
  };
  const remove: Form = {
    ...existing,
    operation: operations.remove,
    label: `Delete ${noun}`,
    ask: (typed) => `Delete the ${noun} ${typed[key.name]}? ${loses} This cannot be undone.`,
    next: (typed, result) => (result ? `/${section}` : toThing(typed)),
  };
  const update: Form = {
    ...existing,
    operation: operations.update,
    label: `Save ${noun}`,
    fields,
    patches: true,
    ask: askToSave,
    next: toThing,
  };
  return { [`${section}-create`]: create, [`${section}-update`]: update, [`${section}-delete`]: remove };
}

function addSectionRoutes(routes: ConsoleRouter, kind: Section): void {
  const section = kind.name;
  routes.get(`/${section}`, async (request) => {
    const page = (await request.run(kind.operations.list, request.query("cursor"))) as { items: JsonObject[] };
    const warning = await kind.findWarning?.(request, page.items);
    request.show("list", { title: kind.title, section, kind, page, warning });
  });
  routes.get(`/${section}/:key`, async (request) => {
    const { key = "" } = request.ctx.params;
    const thing = (await request.run(kind.operations.show, { [kind.key.name]: key })) as JsonObject;
    const typed = toTyped([kind.key, ...(kind.fixedFields ?? []), ...kind.fields], thing);
    request.show("detail", {
      title: key,
      section,
      kind,
      thing,
      typed,
      warning: await kind.findWarning?.(request, [thing]),
      ...(await kind.loadRelated?.(request, key, thing)),
    });
  });
}
