import { type AccessToken, type ClientCredentials, errors, type KoaContextWithOIDC } from "oidc-provider";
import type { Logger } from "pino";
import type { ClaimFailure } from "../../../access/apps/app-claims.ts";
import { type Entitlements, entitlementsOf } from "../../../access/entitlements.ts";
import type { AccessModel, Api } from "../../../access/model/access-model.ts";
import { principalOf } from "../../../access/principals.ts";
import type { Subject } from "../../../access/subjects.ts";
import type { Client } from "../../../apps/clients/clients.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { allowsScope, findAllowedPermissions, withinAllowedScopes } from "../authorization/allowed-scopes.ts";
import { chooseOrganization } from "../authorization/organization-choice.ts";
import { findSignIn } from "../authorization/resource-servers.ts";
import { isIdentityScope, namesPermission, splitScope } from "../authorization/scopes.ts";
import { boundJti } from "./credential-binding.ts";
import { accessTokenCustomClaims, createClaimFailureLog } from "./custom-claims.ts";
import { withoutEmptyClaims } from "./empty-claims.ts";
import { findSignedInSubject } from "./id-token-claims.ts";
import { type BindingDependencies, getCredentialBinding } from "./presented-credential.ts";

const MAX_TOKEN_BYTES = 4096;
/** A token's header, its signature and the two dots, as base64url. */
const ENVELOPE_BYTES = { RS256: 452, PS256: 452, ES256: 196, EdDSA: 196 };

type CustomizeJwt = (
  ctx: KoaContextWithOIDC,
  token: AccessToken | ClientCredentials,
  jwt: { payload: JsonObject },
) => Promise<void>;

/** What a token is issued for. */
export interface TokenRequest {
  client: Client;
  api: Api;
  subject: Subject;
  organization: string | undefined;
  scopes: string[];
  /** Those of the first request. A refresh that leaves the permissions' names out must not widen the token. */
  firstScopes: string[];
}

/** Runs at every issue of a JWT, whatever the grant, so nothing stored can bring a removed permission back. */
export function createAccessTokenClaims(dependencies: BindingDependencies & { log: Logger }): CustomizeJwt {
  const { catalog } = dependencies;
  const completePayload = createPayloadCompleter();
  const logFailures = createClaimFailureLog(dependencies.log);
  return async (ctx, token, { payload }) => {
    payload.jti = boundJti(String(payload.jti), await getCredentialBinding(dependencies, ctx));
    const { model, clients, clientSubjects } = catalog.current();
    const client = clients.get(token.clientId ?? "");
    const api = model.apiByAudience.get(String(token.aud));
    const subject = token.kind === "AccessToken" ? findSignedInSubject(ctx) : clientSubjects.get(token.clientId ?? "");
    if (!client || !api || !subject) throw new errors.InvalidTarget("the client or its API has just been removed");

    const signIn = findSignIn(ctx);
    if (signIn) {
      const { authTime, acr, amr, sid, grantId } = signIn;
      Object.assign(payload, withoutEmptyClaims({ auth_time: authTime, acr, amr, sid, grant_id: grantId }));
    }
    const organization = chooseOrganization(ctx, client, subject);
    const [scopes, firstScopes] = [splitScope(token.scope), splitScope((signIn ?? token).scope)];
    logFailures(client, completePayload(model, { client, api, subject, organization, scopes, firstScopes }, payload));
    token.scope = payload.scope as string | undefined;
  };
}

/** Adds what the subject holds and the client's custom claims, for real tokens and for the preview alike. */
export function createPayloadCompleter(): (
  model: AccessModel,
  request: TokenRequest,
  payload: JsonObject,
) => ClaimFailure[] {
  const allHeld = createEntitlementCache();
  return (model, request, payload) => {
    const { client, api, subject, organization } = request;
    const scopes = request.scopes.filter((scope) => allowsScope(client, scope));
    const narrowed = !(client.firstParty || client.type === "machine") || request.firstScopes.some(namesPermission);
    const entitled =
      narrowed || organization !== undefined
        ? entitlementsOf(
            model,
            principalOf(model, subject, organization),
            api,
            narrowed ? scopes.filter(namesPermission) : undefined,
          )
        : allHeld(model, subject, api);
    const held = withinAllowedScopes(client, entitled);

    payload.scope = scopeWithin(scopes, held);
    payload.org_id = organization;
    const fits = (more: JsonObject): boolean =>
      encodedBytes({ ...payload, ...more }) + ENVELOPE_BYTES[api.signingAlg] <= MAX_TOKEN_BYTES;
    const lists = entitlementClaims(held);
    const overflow = (): JsonObject => overflowClaims(client, held, narrowed);

    // Custom claims get room first, because an API can ask for the lists that a token has no room for.
    const { claims, failures } = accessTokenCustomClaims(model, client, subject, organization, scopes);
    for (const [name, value] of Object.entries(claims)) {
      if (fits({ ...lists, [name]: value }) || fits({ ...overflow(), [name]: value })) payload[name] = value;
      else failures.push({ claim: name, reason: `the access token would be over ${MAX_TOKEN_BYTES} bytes` });
    }
    Object.assign(payload, fits(lists) ? lists : overflow());
    return failures;
  };
}

function overflowClaims(client: Client, { conditional }: Entitlements, narrowed: boolean): JsonObject {
  const allowed = narrowed ? undefined : findAllowedPermissions(client);
  return withoutEmptyClaims({
    permissions_overflow: true,
    permissions_narrowed: narrowed || (allowed && true),
    conditional_scope: narrowed ? conditional.join(" ") : undefined,
    permissions_within: allowed,
  });
}

export function entitlementClaims({ roles, permissions, conditional, singleFactor }: Entitlements): JsonObject {
  return withoutEmptyClaims({
    roles,
    permissions,
    conditional_permissions: conditional,
    single_factor_permissions: singleFactor,
  });
}

/** Services that check `scope` must not find there what was asked for and is not held. */
export function scopeWithin(scopes: string[], { permissions }: Entitlements): string | undefined {
  return scopes.filter((scope) => isIdentityScope(scope) || permissions.includes(scope)).join(" ") || undefined;
}

function encodedBytes(payload: JsonObject): number {
  return Math.ceil((Buffer.byteLength(JSON.stringify(payload)) * 4) / 3);
}

/** A machine client's subject lives as long as its catalog snapshot, so only an expiry can make its entry stale. */
function createEntitlementCache(): (model: AccessModel, subject: Subject, api: Api) => Entitlements {
  const cache = new WeakMap<Subject, Map<Api, Entitlements>>();
  return (model, subject, api) => {
    const workOut = (): Entitlements => entitlementsOf(model, principalOf(model, subject), api);
    if (subject.type === "user" || [...subject.roles, ...subject.permissions].some(({ expiresAt }) => expiresAt))
      return workOut();
    const byApi = cache.get(subject) ?? new Map<Api, Entitlements>();
    const held = byApi.get(api) ?? workOut();
    cache.set(subject, byApi.set(api, held));
    return held;
  };
}
