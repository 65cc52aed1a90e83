import { GatehouseError } from "../error.ts";

export interface Credential {
  kind: "bearer" | "dpop" | "api_key";
  value: string;
}

/** Gatehouse's own keys, and those that were imported from Laravel Sanctum. */
const API_KEY = /^(gatehouse_key_|[\w-]{1,64}\|)/;

/** Another scheme, such as Basic, counts as no credential (RFC 6750, section 3.1). */
export function findCredential({ headers }: Request): Credential | undefined {
  const [, scheme, value = ""] = /^(Bearer|DPoP)(?: +(.*))?$/i.exec(headers.get("authorization") ?? "") ?? [];
  const key = headers.get("x-api-key");
  if (key && scheme) throw new GatehouseError("invalid_request", "Send an access token or an API key, not both.");
  if (key) return { kind: "api_key", value: key };
  if (!scheme) return undefined;
  if (scheme.toLowerCase() === "dpop") return { kind: "dpop", value };
  return { kind: API_KEY.test(value) ? "api_key" : "bearer", value };
}
