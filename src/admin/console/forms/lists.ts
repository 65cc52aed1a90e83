import type { AccessModel } from "../../../access/model/access-model.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { textOf } from "./baseline.ts";
import type { Field, Typed } from "./fields.ts";

/** views/assets/control-list.js splits by the same rules. */
const SPLITTERS: Record<NonNullable<Field["list"]>, (line: string) => string[]> = {
  // A name may hold spaces, as "edit articles" does, so they part only words that each look like a whole name.
  names: (line) =>
    line.split(/[,;]/).flatMap((part) => {
      const words = part.trim().split(/\s+/);
      return words.every((word) => /[.:]/.test(word)) ? words : [part];
    }),
  words: (line) => line.split(/[\s,;]+/),
  // A comma may be part of a URI, and a query may hold another URI.
  uris: (line) =>
    line.split(/\s+/).flatMap((word, index, { length }) => {
      const uri = index < length - 1 ? word.replace(/[,;]$/, "") : word;
      return uri.includes("?") ? [uri] : uri.split(/[,;](?=[a-z][\w+.-]{0,63}:\/)/i);
    }),
};

/** The lists that views/admin/parts/control.eta gives a picker by their names. */
const USUALLY_PICKED = ["groups", "roles", "inherits", "permissions"];

function isKnown({ apiByPermission, roles, groups, apis }: AccessModel, name: string): boolean {
  if (name.endsWith("*")) return apiByPermission.keys().some((known) => known.startsWith(name.slice(0, -1)));
  return [apiByPermission, roles, groups, apis].some((names) => names.has(name));
}

function splitterOf(
  { name, kind, list, suggests }: Field,
  model: AccessModel,
): ((line: string) => string[]) | undefined {
  if (list) return SPLITTERS[list];
  if (kind !== "lines" || !(suggests ?? USUALLY_PICKED.includes(name))) return undefined;
  return (line) => (line.includes(",") && !isKnown(model, line) ? line.split(",") : [line]);
}

/** Gives each item of a list a line of its own. An item that is stored already stays whole, whatever it holds. */
export function splitLists(fields: Field[], typed: Typed, model: AccessModel, stored: JsonObject = {}): Typed {
  const split = fields.flatMap((field) => {
    const text = typed[field.name];
    const splitter = splitterOf(field, model);
    if (!splitter || !text) return [];
    const kept = new Set(textOf(field, stored).split("\n"));
    const lines = text.split("\n").map((line) => line.trim());
    const items = lines.flatMap((line) => (kept.has(line) ? [line] : splitter(line))).map((item) => item.trim());
    // An empty list may admit everyone, so a text of separators alone is kept, to be refused.
    return [[field.name, items.filter(Boolean).join("\n") || text]];
  });
  return { ...typed, ...Object.fromEntries(split) };
}
