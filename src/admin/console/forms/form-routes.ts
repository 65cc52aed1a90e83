import type { Catalog } from "../../../catalog/catalog.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { GatehouseError, hasErrorCode } from "../../../platform/gatehouse-error.ts";
import type { Counters } from "../../../platform/short-lived/counters.ts";
import { RESOURCES } from "../../resources/index.ts";
import { routedOperationsOf } from "../../resources/resource.ts";
import { type ConsoleRequest, type ConsoleRouter, type FormHandlers, isRefusal } from "../console-request.ts";
import { addConditionRoutes } from "./condition-checks.ts";
import { findConflict, findEdited, keysOf, toPatch } from "./edits.ts";
import { type Field, type Typed, toInput, toTyped } from "./fields.ts";
import type { Edited, Form } from "./form.ts";
import { splitLists } from "./lists.ts";
import { addPickerRoutes } from "./picker-routes.ts";
import { placeProblems } from "./problems.ts";
import { revealOnce } from "./reveal-once.ts";

/** Carried through a form to name things in its question, and to lead back. No operation sees them. */
const CONTEXT_KEYS = ["about", "of", "view", "type", "locked", "held", "kept", "baseline"];
/** Their values are never written into a page. */
const KEPT_KINDS: Field["kind"][] = ["secret", "secret-area", "image"];

export function addFormRoutes(
  routes: ConsoleRouter,
  forms: ReadonlyMap<string, Form>,
  { catalog, counters }: { catalog: Catalog; counters: Counters },
): void {
  const operations = routedOperationsOf(RESOURCES);
  addPickerRoutes(routes);
  addConditionRoutes(routes);

  routes.get("/do/:form", async (request) => {
    const { name, form } = getForm(forms, request);
    if (!form.fields) throw new GatehouseError("not_found", "There is no such page.");
    if (form.loadEdited) return request.goTo(form.next({}));
    const initial = Object.fromEntries(form.fields.map((field) => [field.name, field.initial ?? ""]));
    // A link may say what the form is about. It may not fill in the form, which an administrator could send unread.
    const given = request.query(...(form.keys ?? []), ...(form.prefills ?? []), "of");
    // Left empty, a form that edits would clear everything.
    const stored = (await findEdited(request, operations, form, given))?.stored;
    const saved = stored && {
      ...(typeof stored.type === "string" && { type: stored.type }),
      ...toTyped(form.fields, stored),
    };
    show(request, name, form, { ...initial, ...given, ...saved });
  });

  const questionOf = (form: Form, typed: Typed): string | undefined =>
    form.ask?.({ about: typed.user ?? typed.subject ?? typed.id ?? "", ...typed }, catalog.current().model);

  const resume: FormHandlers["resume"] = (request, posted, { params, held = "" }) => {
    const { name, form } = getForm(forms, request, params.form);
    const { fields, typed } = readTyped(form, posted);
    const kept = fields.filter((field) => held && KEPT_KINDS.includes(field.kind) && typed[field.name]);
    const lost = !held || posted.has("lost");
    request.show("resumed", {
      title: form.label,
      section: form.section,
      name,
      typed: { ...typed, held, kept: kept.map((field) => field.name).join(" ") },
      facts: factsOf(form, typed),
      question: questionOf(form, typed),
      cancel: form.next(typed),
      lost,
      status: held ? 200 : 400,
    });
  };

  const act: FormHandlers["act"] = async (request, posted) => {
    const { name, form } = getForm(forms, request);
    const { fields, typed: sent } = readTyped(form, posted);
    let edited: Edited | undefined;
    try {
      if (sent.baseline) edited = await findEdited(request, operations, form, sent);
    } catch (error) {
      // It has been deleted meanwhile.
      if (!isRefusal(error)) throw error;
      return show(request, name, form, sent, error);
    }
    const typed = splitLists(fields, sent, catalog.current().model, edited?.stored);
    if (edited && showConflict(request, name, form, typed, edited.stored)) return;
    const question = questionOf(form, typed) ?? (await form.askOfStored?.(request, typed));
    if (question && !posted.has("confirmed")) {
      return request.show("confirm", {
        title: "Are you sure?",
        section: form.section,
        name,
        typed,
        question,
        cancel: form.next(typed),
      });
    }
    let result: JsonObject | undefined;
    try {
      const values =
        edited && !form.loadEdited
          ? toPatch(fields, typed, edited.stored)
          : toInput(fields, typed, form.patches === true);
      const input = { ...keysOf(form, typed), ...values, ...form.fixed };
      const run = async (): Promise<JsonObject> =>
        ((await request.run(edited?.operation ?? form.operation, input)) ?? {}) as JsonObject;
      result = form.reveals ? await revealOnce(counters, `${name} ${posted}`, form.reveals, run) : await run();
    } catch (error) {
      if (!isRefusal(error) || !form.fields) throw error;
      // Another change came between the comparison above and this one's turn.
      const latest = hasErrorCode(error, "precondition_failed") && (await findEdited(request, operations, form, typed));
      if (latest && showConflict(request, name, form, typed, latest.stored)) return;
      return show(request, name, form, typed, error);
    }
    if (!result) {
      const page = { title: `The ${form.reveals} is shown only once`, section: form.section, what: form.reveals };
      return request.show("revealed-before", { ...page, next: form.next(typed, typed), status: 409 });
    }
    const next = form.next(typed, result);
    if (result.mail_sent === false)
      return request.show("not-mailed", {
        title: "The invitation was not emailed",
        section: form.section,
        result,
        next,
      });
    if (!form.reveals || !result[form.reveals]) return request.finish(next, { name, form, typed, result });
    return request.show("reveal", {
      title: `Copy the ${form.reveals}`,
      section: form.section,
      what: form.reveals,
      result,
      next,
    });
  };

  routes.post("/do/:form", { act, resume });
}

function readTyped(form: Form, posted: URLSearchParams): { fields: Field[]; typed: Typed } {
  const fields = unlockedFields(form, posted.get("locked"));
  const names = [...(form.keys ?? []), ...fields.map((field) => field.name), ...CONTEXT_KEYS];
  // A button of the grid names its role and permission in one value.
  const sent = new URLSearchParams([...new URLSearchParams(posted.get("cell") ?? ""), ...posted]);
  const typed = Object.fromEntries(names.flatMap((key) => (sent.has(key) ? [[key, sent.get(key) ?? ""]] : [])));
  return { fields, typed };
}

/** What a form acts on, for a page that is reached from a sign-in and not from that thing's own page. */
function factsOf({ keys = [] }: Form, typed: Typed): [label: string, value: string][] {
  return keys.filter((key) => typed[key]).map((key) => [key.charAt(0).toUpperCase() + key.slice(1), typed[key] ?? ""]);
}

function getForm(
  forms: ReadonlyMap<string, Form>,
  request: ConsoleRequest,
  name = request.ctx.params.form ?? "",
): { name: string; form: Form } {
  const form = forms.get(name);
  if (!form) throw new GatehouseError("not_found", "There is no such page.");
  if (!request.may(form.operation))
    throw new GatehouseError("forbidden", `This needs the permission ${form.operation.permission}.`);
  return { name, form };
}

/** `locked` lists the controls that the page showed as read-only, which are not to be cleared for being absent. */
function unlockedFields({ fields = [] }: Form, locked: string | null): Field[] {
  return fields.filter(({ name }) => !locked?.split(" ").includes(name));
}

/** Returns false, and shows nothing, where nobody else has changed what the form edits. */
function showConflict(request: ConsoleRequest, name: string, form: Form, typed: Typed, stored: JsonObject): boolean {
  const conflict = findConflict(unlockedFields(form, typed.locked ?? null), typed, stored);
  if (!conflict) return false;
  const page = {
    title: form.label,
    section: form.section,
    name,
    cancel: form.next(typed),
    facts: factsOf(form, typed),
  };
  request.show("form-page", { ...page, ...conflict, status: 409 });
  return true;
}

function show(request: ConsoleRequest, name: string, form: Form, typed: Typed, refusal?: GatehouseError): void {
  request.show("form-page", {
    title: form.label,
    section: form.section,
    name,
    typed,
    cancel: form.next(typed),
    facts: form.patches && form.operation.route ? factsOf(form, typed) : [],
    ...placeProblems(form.fields ?? [], refusal),
  });
}
