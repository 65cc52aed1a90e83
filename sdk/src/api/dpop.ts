import { calculateJwkThumbprint, EmbeddedJWK, jwtVerify } from "jose";
import { ALGORITHMS } from "../connection/signing-keys.ts";
import { digestOf } from "../digest.ts";
import { GatehouseError } from "../error.ts";
import { type Store, sectionOf } from "../store.ts";

export type VerifyProof = (request: Request, token: string, keyThumbprint: string) => Promise<void>;

/** Either side of now, since the clock is a device's. */
const PROOF_WINDOW_SECONDS = 60;

/** The checks of RFC 9449, section 4.3. */
export function createProofVerifier(store: Store, publicUrl: string | undefined): VerifyProof {
  const used = sectionOf(store, "dpop");
  return async (request, token, keyThumbprint) => {
    // Several DPoP headers arrive joined by commas, which is no JWT.
    const proof = request.headers.get("dpop");
    if (!proof) throw badProof("is missing");
    const { payload, protectedHeader } = await jwtVerify(proof, EmbeddedJWK, {
      typ: "dpop+jwt",
      algorithms: ALGORITHMS,
    }).catch((cause) => Promise.reject(badProof("is not a dpop+jwt that is signed with its own public key", cause)));
    const { jti, htm, htu, iat, ath } = payload;
    const { origin, pathname } = new URL(request.url);
    if (typeof jti !== "string" || jti === "") throw badProof("has no jti");
    if (htm !== request.method) throw badProof("is for another method");
    if (typeof htu !== "string" || normalise(htu) !== normalise((publicUrl ?? origin) + pathname)) {
      throw badProof("is for another URL");
    }
    if (!(Math.abs(Date.now() / 1000 - Number(iat)) <= PROOF_WINDOW_SECONDS)) throw badProof("is too old, or too new");
    if (ath !== digestOf(token)) throw badProof("is for another access token");
    if ((await calculateJwkThumbprint(protectedHeader.jwk ?? {}).catch(() => undefined)) !== keyThumbprint) {
      throw new GatehouseError("invalid_token", "The access token is bound to another key.");
    }
    // Last, so that only the token's holder can fill the store.
    if (!(await used.add(digestOf(`${keyThumbprint} ${jti}`), "1", 2 * PROOF_WINDOW_SECONDS + 1))) {
      throw badProof("has been used before");
    }
  };
}

function badProof(fault: string, cause?: unknown): GatehouseError {
  return new GatehouseError("invalid_dpop_proof", `The DPoP proof ${fault}.`, { cause });
}

/** Without query and fragment, and as RFC 3986, section 6.2.2, spells it. */
function normalise(address: string): string | undefined {
  if (!URL.canParse(address)) return undefined;
  const { origin, pathname } = new URL(address);
  const path = pathname.replace(/%[\da-f]{2}/gi, (escaped) => {
    const character = String.fromCharCode(Number.parseInt(escaped.slice(1), 16));
    return /[\w.~-]/.test(character) ? character : escaped.toUpperCase();
  });
  return origin + path;
}
