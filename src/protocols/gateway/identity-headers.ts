import type { Entitlements } from "../../access/entitlements.ts";
import { percentEncode } from "../../platform/validation/plain-text.ts";
import type { Caller } from "../oidc/callers/callers.ts";

/** Of both lists. nginx has room for 4 kB of headers by default. */
const MAX_LISTS_LENGTH = 2000;

/** Each header is always there, if empty, so that a proxy which copies them replaces any that the caller sent. */
export function identityHeaders(
  { principal: { subject }, claims, organization }: Caller,
  held: Entitlements,
  verifiedEmail: string,
): Record<string, string> {
  // A key has no roles: they would say more than it is allowed.
  const roleNames = held.roles.filter((role) => claims?.permissions_overflow || claims?.roles?.includes(role));
  const [roles = "", permissions = ""] = [roleNames, held.permissions].map((names) =>
    names.map(percentEncode).join(","),
  );
  const overflows = roles.length + permissions.length > MAX_LISTS_LENGTH;
  return {
    "X-Gatehouse-Subject": percentEncode(subject.id),
    "X-Gatehouse-Subject-Type": subject.type,
    "X-Gatehouse-Email": percentEncode(verifiedEmail),
    "X-Gatehouse-Username": subject.username ?? "",
    "X-Gatehouse-Client": claims?.client_id ?? "",
    "X-Gatehouse-Organization": organization ?? "",
    "X-Gatehouse-Roles": overflows ? "" : roles,
    "X-Gatehouse-Permissions": overflows ? "" : permissions,
    "X-Gatehouse-Overflow": String(overflows),
  };
}
