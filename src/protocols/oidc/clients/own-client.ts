import { clientKeysSchema, toClientDefinition } from "../../../apps/clients/client-schema.ts";
import type { Client } from "../../../apps/clients/clients.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import type { Issuer } from "../../../platform/settings/issuer.ts";
import { ROUTES } from "../routes.ts";

/**
 * The server's own pages sign users in as any app does, so the same checks apply. This client gets no code and no
 * token, only the browser session. No stored client can have a colon in its id.
 */
export const OWN_CLIENT_ID = "gatehouse:account";
export const OWN_RETURN_PATH = "/signed-in";

export function findSignInClient({ clients, settings }: Snapshot, issuer: Issuer, id: string): Client | undefined {
  if (id !== OWN_CLIENT_ID) return clients.get(id);
  return {
    ...toClientDefinition(id, clientKeysSchema.parse({ type: "spa", first_party: true })),
    name: settings.branding.name,
    url: `${issuer.url}/account`,
    redirectUris: [issuer.url + OWN_RETURN_PATH],
    selfRegistered: false,
    registeredScopes: [],
    secrets: [],
    accessId: "",
    incarnation: "",
    untiedTokensFrom: Infinity,
  };
}

/** Where to send a browser so that it comes back, signed in, to one of the server's own pages. */
export function ownSignInUrl(issuer: Issuer, returnPath: string, params: Record<string, string> = {}): string {
  const query = new URLSearchParams({
    client_id: OWN_CLIENT_ID,
    response_type: "none",
    scope: "openid",
    state: returnPath,
    ...params,
  });
  return `${issuer.url}${ROUTES.authorization}?${query}`;
}
