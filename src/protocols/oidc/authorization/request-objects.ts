import { decodeJwt, decodeProtectedHeader, UnsecuredJWT } from "jose";
import type { JsonObject } from "../../../platform/database/tables.ts";
import type { Issuer } from "../../../platform/settings/issuer.ts";
import { isStorableJson } from "../../../platform/validation/plain-text.ts";

export type Parameters = Record<string, string | string[] | undefined>;

export interface RequestObject {
  /** Those that could be read, as a query would have them. */
  parameters: Parameters;
  /** Why the object must be refused, whoever signed it. */
  fault: string | undefined;
}

const CLOCK_TOLERANCE_SECONDS = 15;
const MAX_RESOURCES = 100;
const MAX_DEPTH = 32;

/** Takes only the named parameters, and verifies nothing. Returns nothing for a text that is no JWT. */
export function readRequestObject(jwt: string, names: string[]): RequestObject | undefined {
  let parts: [header: JsonObject, payload: JsonObject];
  try {
    parts = [{ ...decodeProtectedHeader(jwt) }, decodeJwt(jwt)];
  } catch {
    return undefined;
  }
  // First, so that nothing which walks the object can run out of stack.
  if (parts.some((part) => isDeeperThan(MAX_DEPTH, part)))
    return { parameters: {}, fault: `the request object is nested more than ${MAX_DEPTH} deep` };
  const [, payload] = parts;
  const parameters = parametersIn(payload, names);
  return { parameters, fault: findFault(payload, parameters, names) };
}

export function parametersIn(payload: JsonObject, names: string[]): Parameters {
  const read = names.map((name) => [name, toParameter(name, payload[name])] as const);
  return Object.fromEntries(read.filter(([, value]) => value !== undefined && isStorableJson(value)));
}

export function isSoundAndUnsigned(jwt: string, inside: Parameters, outside: Parameters, issuer: Issuer): boolean {
  const agrees = (name: string): boolean => !inside[name] || !outside[name] || inside[name] === outside[name];
  try {
    const { iss, aud } = decodeJwt(jwt);
    UnsecuredJWT.decode(jwt, {
      clockTolerance: CLOCK_TOLERANCE_SECONDS,
      ...(iss && { issuer: String(outside.client_id ?? inside.client_id) }),
      ...(aud && { audience: issuer.url }),
    });
  } catch {
    return false;
  }
  return agrees("client_id") && agrees("response_type") && !inside.request && !inside.request_uri;
}

function toParameter(name: string, value: unknown): Parameters[string] {
  if (value === undefined || value === null) return undefined;
  if (typeof value !== "object") return String(value);
  if (!Array.isArray(value)) return name === "claims" ? JSON.stringify(value) : undefined;
  if (name !== "resource" || !value.every((item) => typeof item === "string")) return undefined;
  return value.length > 0 ? value : "";
}

function findFault(payload: JsonObject, parameters: Parameters, names: string[]): string | undefined {
  if (!isStorableJson(payload)) return "the request object holds a NUL or broken character";
  if (Array.isArray(parameters.resource) && parameters.resource.length > MAX_RESOURCES)
    return `the request object names more than ${MAX_RESOURCES} resources`;
  const unread = names.find((name) => (payload[name] ?? null) !== null && parameters[name] === undefined);
  const shapes: Parameters = { claims: "a JSON object", resource: "a string or a list of strings" };
  return unread && `${unread} in the request object must be ${shapes[unread] ?? "a string or a number"}`;
}

function isDeeperThan(depth: number, value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth === 0 || Object.values(value).some((inner) => isDeeperThan(depth - 1, inner));
}
