import type { ClaimFailure } from "../../../access/apps/app-claims.ts";
import type { Api } from "../../../access/model/access-model.ts";
import type { Subject, UserSubject } from "../../../access/subjects.ts";
import { type ClaimDestination, claimDefinitionsOf } from "../../../apps/clients/claims-schema.ts";
import type { Client } from "../../../apps/clients/clients.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { requestedAccess } from "../authorization/requested-access.ts";
import { isIdentityScope, SCOPE_CLAIMS, splitScope } from "../authorization/scopes.ts";
import { createPayloadCompleter } from "./access-token-claims.ts";
import { accessTokenCustomClaims } from "./custom-claims.ts";
import { identityClaimsOf } from "./id-token-claims.ts";

interface PreviewRequest {
  client: Client;
  subject: Subject;
  api: Api | undefined;
  organization: string | undefined;
  scope: string;
}

type PreviewedClaims = Record<ClaimDestination, JsonObject | null> & {
  failed_claims: (ClaimFailure & { in: ClaimDestination })[];
};

/** Takes the room of `iss`, `jti`, the times and what is said of the sign-in, so that a token fills up about as a real one does. */
const PER_ISSUE_BYTES = { user: 320, client: 170 };

/** The claims that tokens would carry, but for those that differ with each issue. Nothing is signed or stored. */
export function previewClaims(snapshot: Snapshot, request: PreviewRequest): PreviewedClaims {
  const { client, subject, api, organization, scope } = request;
  const preview: PreviewedClaims = { id_token: null, userinfo: null, access_token: null, failed_claims: [] };
  const note = (destination: ClaimDestination, claims: JsonObject, failures: ClaimFailure[]): void => {
    preview[destination] = Object.fromEntries(Object.entries(claims).filter(([, value]) => value !== undefined));
    preview.failed_claims.push(...failures.map((failure) => ({ ...failure, in: destination })));
  };
  const scopes =
    subject.type === "user"
      ? requestedAccess(snapshot, client, { scope, resource: api?.audience }).scopes
      : splitScope(scope).filter((name) => !isIdentityScope(name));

  const granted = Object.entries(SCOPE_CLAIMS).flatMap(([name, claims]): readonly string[] =>
    scopes.includes(name) ? claims : [],
  );
  for (const destination of scopes.includes("openid") ? (["id_token", "userinfo"] as const) : []) {
    const asked = { organization, destination, scopes };
    const { standard, custom, failures } = identityClaimsOf(snapshot.model, client, subject as UserSubject, asked);
    const kept = Object.fromEntries(granted.map((name) => [name, standard[name]]));
    note(destination, { ...kept, ...custom, aud: destination === "id_token" ? client.id : undefined }, failures);
  }
  if (api) {
    const jti = "0".repeat(PER_ISSUE_BYTES[subject.type]);
    const payload: JsonObject = { sub: subject.id, aud: api.audience, client_id: client.id, jti };
    const asked = { client, api, subject, organization, scopes, firstScopes: scopes };
    const failures = createPayloadCompleter()(snapshot.model, asked, payload);
    note("access_token", { ...payload, jti: undefined }, failures);
  } else if (claimDefinitionsOf(client.claims).some(({ destinations }) => destinations.includes("access_token"))) {
    // The token is opaque, and these are what introspection adds.
    const { claims, failures } = accessTokenCustomClaims(snapshot.model, client, subject, organization, scopes);
    note("access_token", claims, failures);
  }
  return preview;
}
