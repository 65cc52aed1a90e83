import type { Context } from "koa";
import { GatehouseError } from "../../platform/gatehouse-error.ts";
import type { Item } from "../operations/versions.ts";

const MAX_TAGS = 20;
const ENTITY_TAG = /^(W\/)?"([^",\s]*)"$/;

/** The versions that `If-Match` lists (RFC 9110, section 13.1.1), or nothing without that header. */
export function readIfMatch(ctx: Context, item: Item | undefined): string[] | undefined {
  const header = ctx.headers["if-match"]?.trim();
  if (header === undefined) return undefined;
  if (header === "*") return ["*"];
  // To ignore it would make the change that the caller asked to hold back.
  if (!item?.isChanged)
    throw new GatehouseError("precondition_failed", "This route has no ETag that could match. Leave If-Match out.");
  const tags = header.split(",").map((tag) => ENTITY_TAG.exec(tag.trim()));
  if (tags.length > MAX_TAGS || tags.includes(null))
    throw new GatehouseError(
      "precondition_failed",
      `If-Match takes * or up to ${MAX_TAGS} ETags, each as it was sent, with its quotes.`,
    );
  // The comparison is strong, so a weak tag matches nothing.
  return tags.flatMap((tag) => (tag?.[2] && !tag[1] && tag[2] !== "*" ? [tag[2]] : []));
}
