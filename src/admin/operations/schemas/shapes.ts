import { z } from "zod";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { isStorableJson } from "../../../platform/validation/plain-text.ts";

export const MAX_PAGE_SIZE = 1000;

export const pageInput = {
  cursor: z.string().max(2000).optional().describe("The next_cursor of the page before."),
  limit: z.int().min(1).max(MAX_PAGE_SIZE).default(50),
};

export interface PageRequest {
  cursor?: string | undefined;
  limit: number;
}

export function pageOf<Item extends z.ZodType>(
  item: Item,
): z.ZodObject<{ items: z.ZodArray<Item>; next_cursor: z.ZodNullable<z.ZodString> }> {
  return z.object({ items: z.array(item), next_cursor: z.string().nullable().describe("Null on the last page.") });
}

/** Fetches one row more than a page, to learn whether another follows. A cursor is the last row's sort key. */
export async function paged<Row, Item>(
  { cursor, limit }: PageRequest,
  fetch: (after: string[], limit: number) => Promise<Row[]>,
  { keyOf, itemOf }: { keyOf(row: Row): string[]; itemOf(row: Row): Item },
): Promise<{ items: Item[]; next_cursor: string | null }> {
  const rows = await fetch(cursor ? readCursor(cursor) : [], limit + 1);
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  const next = last === undefined ? null : Buffer.from(JSON.stringify(keyOf(last))).toString("base64url");
  return { items: rows.slice(0, limit).map(itemOf), next_cursor: next };
}

function readCursor(cursor: string): string[] {
  try {
    return z.array(z.string().refine(isStorableJson)).parse(JSON.parse(Buffer.from(cursor, "base64url").toString()));
  } catch {
    throw badCursor();
  }
}

export function badCursor(): GatehouseError {
  const message = "Provide the next_cursor of an earlier page.";
  return new GatehouseError("invalid_request", `cursor: ${message}`, { fields: [{ field: "cursor", message }] });
}

/** Takes a Date, and gives RFC 3339 text. */
export const time = z
  .date()
  .transform((date) => date.toISOString())
  .pipe(z.iso.datetime());

export const managedBy = z.enum(["system", "config", "api"]).describe("Only what is `api` can be changed here.");
export const nothing = z.void();

/** Names what exists already, so it is held to a length and not to the rules for new names. */
export const reference = z.string().min(1).max(500);

/** The same keys, each optional and with no default. Null puts a key back to its default. */
export function patchOf(shape: z.ZodRawShape): Record<string, z.ZodType> {
  return Object.fromEntries(
    Object.entries(shape).map(([key, field]) => {
      const bare = field instanceof z.ZodDefault ? field.unwrap() : field;
      const { description } = field as z.ZodType;
      const optional = (bare as z.ZodType).nullish();
      return [key, description === undefined ? optional : optional.describe(description)];
    }),
  );
}

export function patched(current: JsonObject, patch: JsonObject): JsonObject {
  const given = Object.entries(patch).filter(([, value]) => value !== undefined);
  return Object.fromEntries(
    Object.entries({ ...current, ...Object.fromEntries(given) }).filter(
      ([, value]) => value !== null && value !== undefined,
    ),
  );
}
