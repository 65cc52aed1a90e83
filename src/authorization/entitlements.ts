import type { AccessModel, Api } from "./access-model.ts";
import { decide } from "./decide.ts";
import { BUILT_IN_API } from "./permission-names.ts";
import { type Principal, principalOf, roleNamesOf } from "./principals.ts";
import type { Subject } from "./subjects.ts";

export interface Entitlements {
  roles: string[];
  /** Held whatever the resource. */
  permissions: string[];
  /** Held or not as a policy's condition says. */
  conditional: string[];
}

/** What a principal holds on an API, of all its permissions or only `among` some. */
export function entitlementsOf(
  model: AccessModel,
  principal: Principal,
  api: Api,
  among?: readonly string[],
): Entitlements {
  const candidates = among?.filter((name) => model.apiByPermission.get(name) === api) ?? api.permissions;
  const { allow = [], conditional = [] } = Object.groupBy(candidates, (name) => decide(model, principal, name).effect);
  return { roles: roleNamesOf(principal), permissions: allow, conditional };
}

/** The server's own permissions that a subject holds, or would if it were enabled or a condition were met. */
export function serverPermissionsOf(model: AccessModel, subject: Subject): string[] {
  const principal = principalOf(model, { ...subject, disabled: false });
  return (model.apis.get(BUILT_IN_API)?.permissions ?? []).filter(
    (name) => decide(model, principal, name).effect !== "deny",
  );
}
