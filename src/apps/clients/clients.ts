import { sql } from "kysely";
import type { Database } from "../../platform/database/database.ts";
import type { Manager } from "../../platform/database/tables.ts";
import type { SigningAlgorithm } from "../signing-keys/signing-keys.ts";
import type { ClientAccess } from "./access-schema.ts";
import type { ClientClaims } from "./claims-schema.ts";
import { authMethodOf, type ClientCredentials } from "./client-credentials.ts";
import type { ClientLifetimes } from "./client-lifetimes.ts";
import { hasCustomScheme } from "./custom-schemes.ts";

export const CLIENT_TYPES = ["web", "spa", "native", "device", "machine"] as const;
export type ClientType = (typeof CLIENT_TYPES)[number];

export interface ClientDefinition {
  id: string;
  type: ClientType;
  name: string;
  /** The app's own front page. */
  url: string | undefined;
  firstParty: boolean;
  requirePkce: boolean;
  requireSecondFactor: boolean;
  requireVerifiedEmail: boolean;
  requirePar: boolean;
  requireDpop: boolean;
  /** Unless it is set, a client that authenticates by certificate has its tokens bound to it. */
  certificateBoundTokens: boolean | undefined;
  credentials: ClientCredentials;
  redirectUris: string[];
  postLogoutRedirectUris: string[];
  backchannelLogoutUri: string | undefined;
  /** Names of APIs. The first is the default audience. */
  apis: string[];
  /** Whether it knows organizations. Unless it is set, one may be chosen, but stays out of `groups`. */
  organizations: boolean | undefined;
  /** The identity scopes, permissions and wildcards that its tokens may carry. Unless it is set, any. */
  allowedScopes: string[] | undefined;
  /** Who may use it. Unless it is set, everyone. */
  access: ClientAccess | undefined;
  claims: ClientClaims | undefined;
  /** Read these with `lifetimeOf`. */
  lifetimes: ClientLifetimes | undefined;
  refreshRotation: boolean;
  /** Besides those of its redirect URIs. */
  allowedOrigins: string[];
  /** Unless it is set, RS256. */
  idTokenSigningAlg: SigningAlgorithm | undefined;
}

export interface Client extends ClientDefinition {
  selfRegistered: boolean;
  /** What it named when it registered itself. A request that names no scope asks for these. */
  registeredScopes: string[];
  /** One that is being replaced has an end, in milliseconds since 1970. */
  secrets: { id: string; fingerprint: Buffer; expiresAt: number | undefined }[];
  /** Its access tokens name this, and `endClientAccess` replaces it. */
  accessId: string;
  /** Tells it from an earlier client of the same id. Unlike `accessId`, it outlasts a change of credentials. */
  incarnation: string;
  /** A token of version 0.1.0 counts if it was issued at this time or later, in milliseconds since 1970. */
  untiedTokensFrom: number;
}

export function bindsTokensToCertificate(client: ClientDefinition): boolean {
  return client.certificateBoundTokens ?? authMethodOf(client).endsWith("tls_client_auth");
}

/** Where "back to the app" leads: its `url`, or else the site that receives its users. Never to a stranger's site. */
export function findHomeUrl(client: Client): string | undefined {
  if (client.selfRegistered) return undefined;
  if (client.url !== undefined || client.type === "native") return client.url;
  const origin = URL.parse(client.redirectUris.find((uri) => !hasCustomScheme(uri)) ?? "")?.origin;
  return origin && `${origin}/`;
}

/** Creates or replaces a client. An API that does not exist is left out. */
export async function saveClient(transaction: Database, client: ClientDefinition, managedBy: Manager): Promise<void> {
  const { id, apis, url = null, backchannelLogoutUri = null, certificateBoundTokens = null, ...rest } = client;
  const { organizations = null, allowedScopes = null, idTokenSigningAlg = null } = client;
  const optional = {
    url,
    backchannelLogoutUri,
    certificateBoundTokens,
    organizations,
    allowedScopes,
    idTokenSigningAlg,
  };
  const json = {
    credentials: JSON.stringify(client.credentials),
    access: toJson(client.access),
    claims: toJson(client.claims),
    lifetimes: toJson(client.lifetimes),
  };
  const management = { managedBy, retiredAt: null, selfRegistered: false, registeredScopes: [] };
  const columns = { ...rest, ...optional, ...management, ...json };
  await sql`insert into subjects (id, type) values (${id}, 'client') on conflict do nothing`.execute(transaction);
  await transaction
    .insertInto("clients")
    .values({ id, ...columns })
    .onConflict((conflict) => conflict.column("id").doUpdateSet(columns))
    .execute();
  const statements = [
    sql`delete from client_apis where client_id = ${id}`,
    sql`insert into client_apis (client_id, api, position)
        select ${id}, name, array_position(${apis}::text[], name) from apis where name = any(${apis})`,
  ];
  for (const statement of statements) await statement.execute(transaction);
}

function toJson(value: object | undefined): string | null {
  return value === undefined ? null : JSON.stringify(value);
}

export async function deleteClient(db: Database, id: string): Promise<void> {
  await db.deleteFrom("subjects").where("id", "=", id).where("type", "=", "client").execute();
}

/** Those that registered themselves all have `openApis`. */
export async function loadClients(db: Database, openApis: readonly string[]): Promise<Map<string, Client>> {
  const clients = new Map<string, Client>();
  for (const row of await db.selectFrom("clients").selectAll().where("retiredAt", "is", null).execute()) {
    const { id, firstParty, requirePkce, redirectUris, postLogoutRedirectUris } = row;
    clients.set(id, {
      id,
      type: row.type as ClientType,
      name: row.name,
      url: row.url ?? undefined,
      firstParty,
      requirePkce,
      requireSecondFactor: row.requireSecondFactor,
      requireVerifiedEmail: row.requireVerifiedEmail,
      redirectUris,
      postLogoutRedirectUris,
      requirePar: row.requirePar,
      requireDpop: row.requireDpop,
      certificateBoundTokens: row.certificateBoundTokens ?? undefined,
      credentials: row.credentials,
      backchannelLogoutUri: row.backchannelLogoutUri ?? undefined,
      selfRegistered: row.selfRegistered,
      apis: row.selfRegistered ? [...openApis] : [],
      organizations: row.organizations ?? undefined,
      allowedScopes: row.allowedScopes ?? undefined,
      access: (row.access ?? undefined) as ClientAccess | undefined,
      claims: (row.claims ?? undefined) as ClientClaims | undefined,
      lifetimes: row.lifetimes ?? undefined,
      refreshRotation: row.refreshRotation,
      allowedOrigins: row.allowedOrigins,
      idTokenSigningAlg: (row.idTokenSigningAlg ?? undefined) as SigningAlgorithm | undefined,
      registeredScopes: row.registeredScopes,
      secrets: [],
      accessId: row.accessId,
      incarnation: row.incarnation,
      untiedTokensFrom: row.untiedTokensFrom.getTime(),
    });
  }
  for (const { clientId, api } of await db.selectFrom("clientApis").selectAll().orderBy("position").execute()) {
    clients.get(clientId)?.apis.push(api);
  }
  for (const { id, clientId, fingerprint, expiresAt } of await db
    .selectFrom("clientSecrets")
    .selectAll()
    .orderBy("fingerprint")
    .execute()) {
    clients.get(clientId)?.secrets.push({ id, fingerprint, expiresAt: expiresAt?.getTime() });
  }
  return clients;
}
