import type { KoaContextWithOIDC } from "oidc-provider";
import { hasBackEnd } from "../../../apps/clients/client-credentials.ts";
import type { Client } from "../../../apps/clients/clients.ts";
import { hasCustomScheme } from "../../../apps/clients/custom-schemes.ts";
import { type AgreedAccess, findRememberedConsent } from "../../../apps/grants/consents.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import type { Database } from "../../../platform/database/database.ts";
import { isLoopback } from "../../../platform/settings/issuer.ts";
import { findSignedInSubject } from "../tokens/id-token-claims.ts";
import { isOutsider } from "./organization-choice.ts";
import { type RequestedAccess, requestedAccess } from "./requested-access.ts";
import { apisOfClient } from "./resource-servers.ts";

export interface AuthorizationRequest extends RequestedAccess {
  client: Client;
  userId: string;
}

export async function needsConsent(
  db: Database,
  ctx: KoaContextWithOIDC,
  request: AuthorizationRequest,
): Promise<boolean> {
  const { client, organizations } = request;
  const { prompts, result } = ctx.oidc;
  if (client.firstParty) return false;
  if (!result?.consent && (prompts.has("consent") || !isIdentityAssured(ctx, client))) return true;
  // An outsider's answer is not stored. They have given it, so the app may be told that they are refused.
  if (result?.consent && isOutsider(findSignedInSubject(ctx), organizations)) return false;
  return !isCovered(await findAgreed(db, request), request);
}

/**
 * For a grant that has just been saved. Whatever withdraws a consent revokes grants after that, so it either sees this
 * grant or is seen here.
 */
export async function hasLostConsent(db: Database, request: AuthorizationRequest): Promise<boolean> {
  return !request.client.firstParty && !isCovered(await findAgreed(db, request, { settled: true }), request);
}

function isCovered(agreed: AgreedAccess | undefined, { scopes, audiences }: RequestedAccess): boolean {
  return agreed !== undefined && includesAll(agreed.scopes, scopes) && includesAll(agreed.audiences, audiences);
}

/** What the consent page shows and the user agrees to: the request, with what the app would keep from before. */
export async function accessToShow(
  db: Database,
  snapshot: Snapshot,
  ctx: KoaContextWithOIDC,
  request: AuthorizationRequest,
): Promise<RequestedAccess> {
  const { client, scopes, audiences, organizations } = request;
  const earlier = isIdentityAssured(ctx, client) ? await findAgreed(db, request) : undefined;
  if (!earlier) return { scopes, audiences, organizations };
  // What the client can no longer ask for would not be shown, so it is not carried over.
  const open = apisOfClient(snapshot, client.id).map(({ audience }) => audience);
  return requestedAccess(snapshot, client, {
    scope: [...scopes, ...earlier.scopes].join(" "),
    resource: [...new Set([...audiences, ...earlier.audiences.filter((audience) => open.includes(audience))])],
    organization: organizations[0],
  });
}

/**
 * Whether a code can serve only the app that the user agreed to before (RFC 6749, section 10.2; RFC 8252, section 8.6).
 * Any program on a device can pose as a native app, claim a custom scheme or listen on loopback, and nobody vouches for a client that
 * registered itself.
 */
function isIdentityAssured({ oidc }: KoaContextWithOIDC, { type, selfRegistered }: Client): boolean {
  if (selfRegistered) return false;
  const uri = String(oidc.params?.redirect_uri);
  if (hasBackEnd(type)) return !hasCustomScheme(uri);
  const destination = URL.parse(uri);
  return type === "spa" && destination?.protocol === "https:" && !isLoopback(destination.hostname);
}

function findAgreed(
  db: Database,
  { client, userId, organizations: [organization] }: AuthorizationRequest,
  options?: { settled: boolean },
): Promise<AgreedAccess | undefined> {
  return findRememberedConsent(db, { userId, clientId: client.id, organization }, options);
}

function includesAll(agreed: string[], asked: string[]): boolean {
  return asked.every((item) => agreed.includes(item));
}
