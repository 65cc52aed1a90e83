import { errors } from "oidc-provider";
import type { Catalog } from "../../../catalog/catalog.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { disguiseJwt } from "../tokens/jwt-access-tokens.ts";
import { spellAsAudience } from "./resource-spelling.ts";
import { MAX_SCOPE_LENGTH, splitScope } from "./scopes.ts";

/** Checks a form that was sent to any of the protocol's endpoints, and adjusts it in place before it is used. */
export function applyFormRules(catalog: Catalog, oidc: { route: string }, body: JsonObject): void {
  if (Object.entries(body).some(([name, value]) => `${name}${value}`.includes("\0"))) {
    throw new errors.InvalidRequest("the request holds a NUL character");
  }
  if (typeof body.scope === "string" && body.scope.length > MAX_SCOPE_LENGTH) throw scopeTooLong();
  // The library refuses the spare spaces that some clients send.
  if (typeof body.scope === "string") body.scope = splitScope(body.scope).join(" ");
  if (body.resource) body.resource = spellAsAudience(catalog.current().model, body.resource as string | string[]);
  if (typeof body.token === "string") body.token = disguiseJwt(body.token);
  // Signing out is never for one app alone, which would leave the user signed in here without knowing it.
  if (oidc.route === "end_session_confirm") body.logout = "yes";
}

export function scopeTooLong(): Error {
  return new errors.InvalidRequest(`scope is longer than ${MAX_SCOPE_LENGTH} characters`);
}
