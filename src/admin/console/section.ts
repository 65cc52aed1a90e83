import type { Snapshot } from "../../catalog/catalog.ts";
import type { JsonObject } from "../../platform/database/tables.ts";
import type { Operation } from "../operations/operation.ts";
import { activityTab } from "../resources/audit/activity-tab.ts";
import type { ConsoleRequest, ConsoleRouter } from "./console-request.ts";
import { type Field, type Typed, toTyped } from "./forms/fields.ts";
import { type Form, pathTo } from "./forms/form.ts";
import type { Icon } from "./icons.ts";
import type { ConsolePages, MenuGroup } from "./pages.ts";
import { type Match, searchInCatalog } from "./search.ts";
import { type Badge, openTab, type Tab } from "./tabs.ts";

/** A kind of thing that the config file can own too. Each gets a list, a page, and forms to create, change and delete. */
export interface Section {
  /** Its path below `/admin`, and the start of its forms' names. */
  name: string;
  /** In the menu. */
  position: number;
  group?: MenuGroup;
  icon?: Icon;
  title: string;
  noun: string;
  about: string;
  /** What to do first, for a list that is empty. */
  empty?: string;
  /** Its `target_type` in the audit log, where that is not its noun. */
  auditType?: string;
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
  outcomes?: ConsolePages["outcomes"];
  /** Puts it in the search box. */
  searchable?(snapshot: Snapshot): Iterable<Match>;
  /** Its status, in the list and on its page. */
  badgesOf?(thing: JsonObject): Badge[];
  /** Those between the tab with its form and the tab with its activity. */
  tabsFor?(key: string, thing: JsonObject): Tab[];
  /** Whether those come before the tab with its form. */
  leadsWithTabs?: boolean;
  /** A form that its page offers even where it is read-only, because it changes who has it. It gets its key as `as`. */
  offers?: { form: string; as: string };
  /** The names of the forms that the page of one offers as buttons, where it can be changed. */
  actionsFor?(thing: JsonObject): string[];
  /** A warning about those on a page. */
  findWarning?(request: ConsoleRequest, things: JsonObject[]): Promise<string | undefined>;
  /** What the page of one shows beside its own keys. */
  loadRelated?(request: ConsoleRequest, key: string, thing: JsonObject): Promise<JsonObject>;
}

export function sectionPages(section: Section): ConsolePages {
  const { name, title, position, group, icon, noun, key, operations, searchable } = section;
  return {
    menu: [{ section: name, title, position, group, icon, needs: operations.list }],
    forms: { ...standardForms(section), ...section.forms },
    outcomes: {
      [`${name}-create`]: (_, result) => `Added the ${noun} ${result[key.name]}.`,
      [`${name}-update`]: (typed) => `Saved the ${noun} ${typed[key.name]}.`,
      [`${name}-delete`]: (typed) => `Deleted the ${noun} ${typed[key.name]}.`,
      ...section.outcomes,
    },
    search: searchable && searchInCatalog(operations.list, searchable),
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

function tabsOf(kind: Section, key: string, thing: JsonObject): Tab[] {
  const details = { name: "details", title: "Details", view: "details" };
  const own = kind.tabsFor?.(key, thing) ?? [];
  const activity = activityTab(kind.auditType ?? kind.noun.toLowerCase(), key);
  return kind.leadsWithTabs ? [...own, details, activity] : [details, ...own, activity];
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
      ...(await openTab(request, tabsOf(kind, key, thing))),
    });
  });
}
