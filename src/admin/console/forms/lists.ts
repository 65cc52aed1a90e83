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

/** Gives each item of a list a line of its own. An item that is stored already stays whole, whatever it holds. */
export function splitLists(fields: Field[], typed: Typed, stored: JsonObject = {}): Typed {
  const split = fields.flatMap((field) => {
    const { name, list } = field;
    if (!list || !typed[name]) return [];
    const kept = new Set(textOf(field, stored).split("\n"));
    const lines = typed[name].split("\n").map((line) => line.trim());
    const items = lines.flatMap((line) => (kept.has(line) ? [line] : SPLITTERS[list](line))).map((item) => item.trim());
    return [[name, items.filter(Boolean).join("\n")]];
  });
  return { ...typed, ...Object.fromEntries(split) };
}
