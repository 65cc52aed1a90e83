import type { JsonObject } from "../../../platform/database/tables.ts";

/** OpenID Connect Core, section 5.1.1. */
const MEMBERS = ["formatted", "street_address", "locality", "region", "postal_code", "country"];

/** From the attribute `address`: a map with the standard members, or a text, which is the formatted address. */
export function findAddressClaim({ address }: JsonObject): JsonObject | undefined {
  const given = (typeof address === "string" ? { formatted: address } : (address ?? {})) as JsonObject;
  // YAML reads a postal code without quotes as a number.
  const members = MEMBERS.filter((name) => ["string", "number"].includes(typeof given[name]) && given[name] !== "");
  return members.length > 0 ? Object.fromEntries(members.map((name) => [name, String(given[name])])) : undefined;
}
