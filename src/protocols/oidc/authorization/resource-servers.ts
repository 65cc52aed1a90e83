import {
  type AuthorizationCode,
  type DeviceCode,
  errors,
  type KoaContextWithOIDC,
  type RefreshToken,
  type ResourceServer,
} from "oidc-provider";
import type { Api } from "../../../access/model/access-model.ts";
import { BUILT_IN_API } from "../../../access/model/permission-names.ts";
import { hasBackEnd } from "../../../apps/clients/client-credentials.ts";
import type { Catalog, Snapshot } from "../../../catalog/catalog.ts";
import { isIdentityScope, ONCE_IGNORED_SCOPES, splitScope } from "./scopes.ts";

/** The APIs that a client may get tokens for, its default first. */
export function apisOfClient({ clients, model }: Snapshot, clientId: string): Api[] {
  const client = clients.get(clientId);
  if (!client) return [];
  return client.apis
    .filter((name) => name !== BUILT_IN_API || client.firstParty || client.type === "machine")
    .map((name) => model.apis.get(name))
    .filter((api) => api !== undefined);
}

/** The APIs whose tokens and keys a client may introspect. None, where anyone could be that client or make its like. */
export function apisCheckedBy(snapshot: Snapshot, clientId: string): Api[] {
  const client = snapshot.clients.get(clientId);
  return client && hasBackEnd(client.type) && !client.selfRegistered ? apisOfClient(snapshot, clientId) : [];
}

interface ResourceIndicators {
  enabled: true;
  defaultResource(
    ctx: KoaContextWithOIDC,
    client: { clientId: string },
    oneOf?: readonly string[],
  ): string | string[] | undefined;
  useGrantedResource(): boolean;
  getResourceServerInfo(ctx: KoaContextWithOIDC, audience: string, client: { clientId: string }): ResourceServer;
}

/** RFC 8707, arranged so that no client has to send `resource`. */
export function createResourceIndicators(catalog: Catalog): ResourceIndicators {
  return {
    enabled: true,
    defaultResource(ctx, { clientId }, granted) {
      const audiences = apisOfClient(catalog.current(), clientId).map((api) => api.audience);
      if (granted) return audiences.find((audience) => granted.includes(audience)) ?? granted[0];
      // A sign-in covers all of the client's APIs, and each token is for one of them.
      return ctx.oidc.route === "token" || audiences.length < 2 ? audiences[0] : audiences;
    },
    useGrantedResource: () => true,
    getResourceServerInfo(ctx, audience, { clientId }) {
      const api = apisOfClient(catalog.current(), clientId).find((candidate) => candidate.audience === audience);
      if (!api && ctx.oidc.entities.Grant && !ctx.oidc.params?.resource) {
        throw new errors.InvalidGrant("the client no longer has the API that the sign-in was for");
      }
      if (!api) throw new errors.InvalidTarget("the resource is not the audience of one of this client's APIs");
      // An API may have a permission of such a name, and must not find it in `scope` without its being held.
      const isAmbiguous = (scope: string): boolean =>
        ONCE_IGNORED_SCOPES.includes(scope) && api.permissions.includes(scope);
      const scopes = scopesInPlay(ctx).filter((scope) => !isAmbiguous(scope));
      return { scope: scopes.join(" "), accessTokenFormat: "jwt", jwt: { sign: { alg: api.signingAlg } } };
    },
  };
}

/** The library is told that an API has whatever was asked for. The claims are narrowed to what is held later. */
function scopesInPlay(ctx: KoaContextWithOIDC): string[] {
  const { params } = ctx.oidc;
  const scopes = splitScope((findSignIn(ctx) ?? params)?.scope);
  return params?.grant_type === "client_credentials" ? scopes.filter((scope) => !isIdentityScope(scope)) : scopes;
}

/** What a token request has presented in place of the user. */
export function findSignIn({
  oidc: { entities, route },
}: KoaContextWithOIDC): AuthorizationCode | DeviceCode | RefreshToken | undefined {
  return route === "token" ? (entities.AuthorizationCode ?? entities.DeviceCode ?? entities.RefreshToken) : undefined;
}
