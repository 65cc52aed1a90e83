import { errors } from "oidc-provider";
import { z } from "zod";
import { STANDARD_CLAIM_NAMES, scopeOfClaim } from "../../../access/apps/standard-claims.ts";
import { ACR_VALUES } from "../../../credentials/assurance.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { exactName } from "../../../platform/validation/plain-text.ts";
import { SCOPE_CLAIMS } from "./scopes.ts";

/** The `claims` parameter (OpenID Connect Core, section 5.5), with only what Gatehouse acts on. */
export interface ClaimsRequest {
  id_token?: { sub?: { value: string }; acr?: { essential: true; values: string[] } } & JsonObject;
  userinfo?: JsonObject;
}

const SCOPE_OF_CLAIM = new Map([
  ...Object.entries(SCOPE_CLAIMS)
    .filter(([scope]) => scope !== "openid")
    .flatMap(([scope, claims]) => claims.map((claim) => [claim, scope] as const)),
  // A client's `claims` may define those that Gatehouse has no value for, such as `nickname`.
  ...STANDARD_CLAIM_NAMES.map((claim) => [claim, scopeOfClaim(claim) as string] as const),
]);

/** Version 0.1.0 ignored the parameter, so an app may send anything in it. What is not a map asks for nothing. */
const mapSchema = z.looseObject({}).catch({});
const subjectSchema = exactName(255);

/**
 * Checks the parameter when a request arrives, and rewrites it as a `ClaimsRequest`. What it says of `acr` also becomes
 * `acr_values`, by which the sign-in pages ask for a second factor.
 */
export function settleClaimsRequest(params: JsonObject): void {
  if (params.claims === undefined) return;
  const request = parse(String(params.claims));
  const [idToken, userinfo] = [mapSchema.parse(request.id_token), mapSchema.parse(request.userinfo)];
  const sub = findDemandedSubject(mapSchema.parse(idToken.sub));
  const acr = mapSchema.parse(idToken.acr);
  const named = [acr.values ?? acr.value ?? []].flat();
  const values = [...new Set(named)].flatMap((value) => ACR_VALUES.filter((known) => known === value));
  const isEssential = (acr.essential === true || acr.essential === "true") && named.length > 0;
  if (isEssential && values.length === 0)
    throw new errors.UnmetAuthenticationRequirements(`acr can only be ${ACR_VALUES.join(" or ")}`);
  if (values.length > 0 && (isEssential || !params.acr_values)) params.acr_values = values.join(" ");
  const settled: ClaimsRequest = {
    id_token: {
      ...knownClaimsIn(idToken),
      ...(sub !== undefined && { sub: { value: sub } }),
      ...(isEssential && { acr: { essential: true, values } }),
    },
    userinfo: knownClaimsIn(userinfo),
  };
  params.claims = JSON.stringify(settled);
}

/** Of a request that `settleClaimsRequest` has seen. */
export function claimsRequestOf(params: JsonObject | undefined): ClaimsRequest {
  return typeof params?.claims === "string" ? JSON.parse(params.claims) : {};
}

/** Asking for a claim needs all that asking for its scope does: the user's consent, and `allowed_scopes`. */
export function scopesBehindClaims({ id_token: idToken, userinfo }: ClaimsRequest): string[] {
  return Object.keys({ ...idToken, ...userinfo }).flatMap((claim) => SCOPE_OF_CLAIM.get(claim) ?? []);
}

export function claimsOfScopes(scopes: string[]): string[] {
  return [...SCOPE_OF_CLAIM].filter(([, scope]) => scopes.includes(scope)).map(([claim]) => claim);
}

/** In the library's form, where null asks for a claim with no more said. */
export function knownClaimsIn(wishes: JsonObject | null | undefined): Record<string, null> {
  const known = Object.keys(wishes ?? {}).filter((claim) => SCOPE_OF_CLAIM.has(claim));
  return Object.fromEntries(known.map((claim) => [claim, null]));
}

function parse(text: string): JsonObject {
  try {
    return mapSchema.parse(JSON.parse(text));
  } catch {
    return {};
  }
}

/** A demand is never ignored, since the app may rely on it. One that nobody could meet is refused. */
function findDemandedSubject({ value }: JsonObject): string | undefined {
  if (value === undefined || value === null || value === "") return undefined;
  const { data } = subjectSchema.safeParse(typeof value === "number" ? String(value) : value);
  if (data === undefined) throw new errors.InvalidRequest("claims.id_token.sub.value must be the id of a user");
  return data;
}
