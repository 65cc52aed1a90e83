import type { Catalog } from "../../../catalog/catalog.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import type { Counters } from "../../../platform/short-lived/counters.ts";
import { type ConsoleRequest, type ConsoleRouter, type FormHandlers, isRefusal } from "../console-request.ts";
import { type Field, type Typed, toInput } from "./fields.ts";
import type { Form } from "./form.ts";
import { placeProblems } from "./problems.ts";
import { revealOnce } from "./reveal-once.ts";

/** Carried through a form to name things in its question, and to lead back. No operation sees them. */
const CONTEXT_KEYS = ["about", "of", "view", "type", "locked", "held", "kept"];
/** Their values are never written into a page. */
const KEPT_KINDS: Field["kind"][] = ["secret", "secret-area", "image"];

export function addFormRoutes(
  routes: ConsoleRouter,
  forms: ReadonlyMap<string, Form>,
  { catalog, counters }: { catalog: Catalog; counters: Counters },
): void {
  routes.get("/do/:form", (request) => {
    const { name, form } = getForm(forms, request);
    if (!form.fields) throw new GatehouseError("not_found", "There is no such page.");
    const initial = Object.fromEntries(form.fields.map((field) => [field.name, field.initial ?? ""]));
    // A link may say what the form is about. It may not fill in the form, which an administrator could send unread.
    show(request, name, form, { ...initial, ...request.query(...(form.keys ?? []), ...(form.prefills ?? []), "of") });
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
    const { fields, typed } = readTyped(form, posted);
    const question = questionOf(form, typed);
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
      const keys = (form.keys ?? []).flatMap((key) => (typed[key] ? [[key, typed[key]]] : []));
      const input = { ...Object.fromEntries(keys), ...toInput(fields, typed, form.patches === true), ...form.fixed };
      const run = async (): Promise<JsonObject> => ((await request.run(form.operation, input)) ?? {}) as JsonObject;
      result = form.reveals ? await revealOnce(counters, `${name} ${posted}`, form.reveals, run) : await run();
    } catch (error) {
      if (!isRefusal(error) || !form.fields) throw error;
      return show(request, name, form, typed, error);
    }
    if (!result) {
      const page = { title: `The ${form.reveals} is shown only once`, section: form.section, what: form.reveals };
      return request.show("revealed-before", { ...page, next: form.next(typed, typed), status: 409 });
    }
    const next = form.next(typed, result);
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

function show(request: ConsoleRequest, name: string, form: Form, typed: Typed, refusal?: GatehouseError): void {
  request.show("form-page", {
    title: form.label,
    section: form.section,
    name,
    typed,
    cancel: form.next(typed),
    ...placeProblems(form.fields ?? [], refusal),
  });
}
