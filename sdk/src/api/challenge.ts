import { ALGORITHMS } from "../connection/signing-keys.ts";
import type { GatehouseError } from "../error.ts";

const NAMED = [
  "invalid_request",
  "invalid_token",
  "invalid_dpop_proof",
  "insufficient_scope",
  "insufficient_user_authentication",
];

/** The `WWW-Authenticate` header of RFC 6750, 9449, 9470 and 9728, where the error calls for one. */
export function findChallenge(
  request: Request,
  error: GatehouseError,
  { requireDpop, metadataUrl }: { requireDpop: boolean; metadataUrl: string | undefined },
): string | undefined {
  const named = NAMED.includes(error.code);
  if (!named && error.status !== 401) return undefined;
  const dpop = requireDpop || "algs" in error.challenge || /^DPoP\b/i.test(request.headers.get("authorization") ?? "");
  const parameters = Object.entries({
    ...(named && { error: error.code }),
    ...error.challenge,
    ...(dpop && { algs: ALGORITHMS.join(" ") }),
    ...(metadataUrl && { resource_metadata: metadataUrl }),
  }).map(([name, value]) => `${name}="${value.replace(/[^\x20-\x7e]|["\\]/g, "")}"`);
  return `${dpop ? "DPoP" : "Bearer"} ${parameters.join(", ")}`.trim();
}
