import { BUILT_IN_API } from "../../../access/model/permission-names.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import { IDENTITY_SCOPES, isScopeToken, MAX_SCOPE_LENGTH } from "./scopes.ts";

type Definitions = Pick<Snapshot, "settings" | "model">;

/** Discovery's `scopes_supported`, with the permissions that a client which registers itself may ask for. */
export function advertisedScopes({ settings, model }: Definitions): string[] {
  const { enabled, apis } = settings.client_registration;
  const permissions = (enabled ? apis : [])
    .filter((name) => name !== BUILT_IN_API)
    .flatMap((name) => model.apis.get(name)?.permissions ?? [])
    .filter(isScopeToken);
  return [...new Set([...IDENTITY_SCOPES, ...permissions])];
}

/** An MCP client with nothing else to go by asks for them all. */
export function warnOfTooManyScopes(definitions: Definitions): string[] {
  const { length } = advertisedScopes(definitions).join(" ");
  if (length <= MAX_SCOPE_LENGTH) return [];
  return [
    `settings.client_registration.apis: The scopes that discovery lists take ${length} characters, and a request's scope may have ${MAX_SCOPE_LENGTH}, so an MCP client that asks for them all is refused. List fewer APIs here, or have each MCP server publish a shorter scopes_supported of its own.`,
  ];
}
