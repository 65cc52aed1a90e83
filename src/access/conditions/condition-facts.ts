import type { JsonObject } from "../../platform/database/tables.ts";

/** What a condition sees. */
export interface Facts {
  subject: {
    type: string;
    id: string;
    username: string;
    name: string;
    email: string;
    email_verified: boolean;
    roles: readonly string[];
    groups: readonly string[];
    organizations: readonly string[];
    attributes: FactMap;
    properties: FactMap;
  };
  resource: { type: string; id: string; properties: FactMap };
  action: { name: string; properties: FactMap };
  context: FactMap;
}

export type FactMap = ReadonlyMap<string, unknown>;

/** How much work a value can cause: its items and text in all, and its longest list or map. */
export interface Bulk {
  size: number;
  longest: number;
}

const CHARACTERS_PER_STEP = 16;

// By identity, since one request's defaults serve up to a thousand decisions.
const converted = new WeakMap<object, FactMap>();
const measured = new WeakMap<object, Bulk>();

/** As maps, because the library misreads a plain object that has a key named `constructor`. */
export function toFactMap(json: JsonObject | undefined): FactMap {
  if (json === undefined) return new Map();
  const map = converted.get(json) ?? (toFact(json) as FactMap);
  converted.set(json, map);
  return map;
}

function toFact(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(toFact);
  return new Map(Object.entries(value).map(([key, inner]) => [key, toFact(inner)]));
}

export function bulkAt(facts: object, path: readonly string[]): Bulk {
  let value: unknown = facts;
  for (const key of path) value = value instanceof Map ? value.get(key) : (value as JsonObject | undefined)?.[key];
  return bulkOf(value);
}

function bulkOf(value: unknown): Bulk {
  if (typeof value === "string") return { size: 1 + value.length / CHARACTERS_PER_STEP, longest: 0 };
  if (typeof value !== "object" || value === null) return { size: 1, longest: 0 };
  const known = measured.get(value);
  if (known) return known;
  const items: unknown[] = value instanceof Map ? [...value.values()] : Object.values(value);
  const bulk = { size: 1, longest: items.length };
  // A loop over a map works on its keys.
  if (value instanceof Map) for (const key of value.keys()) bulk.size += key.length / CHARACTERS_PER_STEP;
  for (const { size, longest } of items.map(bulkOf)) {
    bulk.size += size;
    bulk.longest = Math.max(bulk.longest, longest);
  }
  measured.set(value, bulk);
  return bulk;
}
