import {
  type ClaimDefinition,
  type ClaimDestination,
  type ClientClaims,
  claimDefinitionsOf,
  isReservedClaim,
} from "../../apps/clients/claims-schema.ts";
import type { ClientDefinition } from "../../apps/clients/clients.ts";
import { GatehouseError } from "../../platform/gatehouse-error.ts";
import type { Expression } from "../conditions/conditions.ts";
import type { Principal } from "../principals.ts";
import { type AppFacts, claimFactsOf, compileStored, createClaimCompiler } from "./app-expressions.ts";
import { toClaimValue } from "./claim-values.ts";
import { typeOfClaim } from "./standard-claims.ts";

export interface ClaimFailure {
  claim: string;
  reason: string;
}

export interface EvaluatedClaims {
  /** A claim that is left out is here too, as undefined, so that no default stands in for it. */
  values: Map<string, unknown>;
  failures: ClaimFailure[];
}

type CompiledClaim = ClaimDefinition & Pick<Expression<AppFacts>, "evaluate">;

/** For the values of one token together, as JSON. */
const MAX_CLAIMS_BYTES = 16_384;

// By identity, so an entry lasts as long as its snapshot of the catalog.
const compiled = new WeakMap<ClientClaims, CompiledClaim[]>();

/** A client's custom claims for one destination. Pass what `appPrincipalOf` gives. */
export function evaluateClaims(
  client: ClientDefinition,
  principal: Principal,
  destination: ClaimDestination,
): EvaluatedClaims {
  const result: EvaluatedClaims = { values: new Map(), failures: [] };
  const claims = client.claims ? compile(client.claims) : [];
  let facts: AppFacts | undefined;
  let room = MAX_CLAIMS_BYTES;
  for (const claim of claims.filter(({ destinations }) => destinations.includes(destination))) {
    facts ??= claimFactsOf(client, principal);
    const { value, failure } = evaluateClaim(claim, facts);
    const bytes = Buffer.byteLength(JSON.stringify(value) ?? "");
    const reason = bytes > room ? `the custom claims would be over ${MAX_CLAIMS_BYTES} bytes` : failure;
    if (reason === undefined) room -= bytes;
    else result.failures.push({ claim: claim.name, reason });
    result.values.set(claim.name, reason === undefined ? value : undefined);
  }
  return result;
}

function evaluateClaim({ name, evaluate }: CompiledClaim, facts: AppFacts): { value?: unknown; failure?: string } {
  const result = evaluate(facts);
  if ("failure" in result) return result;
  try {
    const value = toClaimValue(result.value);
    const type = typeOfClaim(name);
    // Null is how an expression leaves its claim out on purpose (OpenID Connect Core, section 5.3.2).
    if (value === null || (value === "" && type)) return {};
    return type && !type.accepts(value) ? { failure: `this standard claim must be ${type.noun}` } : { value };
  } catch (error) {
    if (!(error instanceof GatehouseError)) throw error;
    return { failure: error.message };
  }
}

function compile(claims: ClientClaims): CompiledClaim[] {
  const known = compiled.get(claims);
  if (known) return known;
  const compileClaim = createClaimCompiler();
  const fresh = claimDefinitionsOf(claims)
    // A name may have become reserved since it was saved.
    .filter(({ name }) => !isReservedClaim(name))
    .map((claim) => ({ ...claim, evaluate: compileStored(() => compileClaim(claim.expression).evaluate) }));
  compiled.set(claims, fresh);
  return fresh;
}
