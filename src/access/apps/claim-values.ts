import { GatehouseError } from "../../platform/gatehouse-error.ts";

/**
 * A CEL value as JSON. Bytes become base64, as in CEL's own mapping. A timestamp or a duration becomes seconds, as times
 * are in a JWT. An empty optional becomes null. Throws for what JSON cannot hold exactly.
 */
export function toClaimValue(value: unknown): unknown {
  if (value === null || typeof value === "string" || typeof value === "boolean") return value;
  if (typeof value === "number") return Number.isFinite(value) ? value : refuse("a number that is not finite");
  if (typeof value === "bigint")
    return Number.isSafeInteger(Number(value)) ? Number(value) : refuse("an integer that JSON would round");
  if (Array.isArray(value)) return value.map(toClaimValue);
  if (value instanceof Uint8Array) return Buffer.from(value).toString("base64");
  if (value instanceof Date) return toClaimValue(Math.floor(value.getTime() / 1000));
  if (value instanceof Map) return toObject([...value]);
  if (typeof value !== "object") return refuse("no value");
  const prototype = Object.getPrototypeOf(value);
  if (prototype === null || prototype === Object.prototype) return toObject(Object.entries(value));
  // The library exports only some of its classes.
  const wrapped = value as { value(): unknown; hasValue(): boolean; seconds: bigint };
  switch (prototype.constructor.name) {
    case "UnsignedInt":
      return toClaimValue(value.valueOf());
    case "Duration":
      return toClaimValue(wrapped.seconds);
    case "Optional":
      return wrapped.hasValue() ? toClaimValue(wrapped.value()) : null;
    default:
      return refuse("a value that JSON cannot hold");
  }
}

function toObject(entries: [unknown, unknown][]): object {
  return Object.fromEntries(entries.map(([key, inner]) => [String(key), toClaimValue(inner)]));
}

function refuse(what: string): never {
  throw new GatehouseError("invalid_request", `it gave ${what}`);
}
