import { z } from "zod";
import type { JsonObject } from "../database/tables.ts";
import { toDurationText } from "../validation/duration-text.ts";
import { type Settings, settingsSchema } from "./settings.ts";

/** A schema without its default. */
export function bareOf(schema: z.ZodType): z.ZodType {
  return schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault ? (schema.unwrap() as z.ZodType) : schema;
}

/** The keys below a section. A single setting has none, even if its value is an object. */
export function shapeOf(schema: z.ZodType): Record<string, z.ZodType> | undefined {
  const bare = bareOf(schema);
  return bare instanceof z.ZodObject ? bare.shape : undefined;
}

function listBelow(schema: z.ZodType, path: string[]): [string, z.ZodType][] {
  const shape = shapeOf(schema);
  if (!shape) return [[path.join("."), schema]];
  return Object.entries(shape).flatMap(([name, inner]) => listBelow(inner, [...path, name]));
}

/** Every setting by its dotted key, such as `lifetimes.access_token`. */
export const SETTING_SCHEMAS: ReadonlyMap<string, z.ZodType> = new Map(listBelow(settingsSchema, []));

/** Only a duration has a default that is parsed, from text to seconds. */
export function isDuration(schema: z.ZodType | undefined): boolean {
  return schema instanceof z.ZodPrefault && typeof schema.def.defaultValue === "string";
}

export function isWithinKey(key: string, section: string): boolean {
  return key === section || key.startsWith(`${section}.`);
}

/** Null where the key, or a section that holds it, is null. */
export function valueAt(nested: object, key: string): unknown {
  return key
    .split(".")
    .reduce<unknown>((outer, name) => (outer === null ? null : (outer as JsonObject | undefined)?.[name]), nested);
}

/** A value as the config file would have it. */
export function toWritten(key: string, value: unknown): unknown {
  return typeof value === "number" && isDuration(SETTING_SCHEMAS.get(key)) ? toDurationText(value) : value;
}

export function writtenValueOf(settings: Settings, key: string): unknown {
  return toWritten(key, valueAt(settings, key));
}

/** Turns dotted keys into the shape of the config file, and leaves out those with no value. */
export function nestSettings(entries: Iterable<readonly [string, unknown]>): JsonObject {
  const nested: JsonObject = {};
  for (const [key, value] of entries) {
    if (value === undefined) continue;
    const path = key.split(".");
    const leaf = path.pop() ?? key;
    let section = nested;
    for (const name of path) {
      if (!Object.hasOwn(section, name)) Object.defineProperty(section, name, { value: {}, enumerable: true });
      section = section[name] as JsonObject;
    }
    Object.defineProperty(section, leaf, { value, enumerable: true, writable: true });
  }
  return nested;
}
