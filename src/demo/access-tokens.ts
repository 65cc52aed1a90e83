import { createRemoteJWKSet, type JWTPayload, jwtVerify } from "jose";
import type { ServerMetadata } from "openid-client";

/** Gatehouse leaves `permissions` out where the subject holds none. */
export type AccessClaims = JWTPayload & { permissions?: string[] };
export type VerifyToken = (token: string) => Promise<AccessClaims>;

/** Needs no call to Gatehouse but for its public keys, which jose keeps. */
export function createTokenVerifier({ issuer, jwks_uri }: ServerMetadata, audience: string): VerifyToken {
  const keys = createRemoteJWKSet(new URL(String(jwks_uri)));
  // `typ` keeps an ID token from passing as an access token (RFC 9068, section 4).
  const expected = { issuer, audience, typ: "at+jwt", algorithms: ["RS256"], requiredClaims: ["exp", "sub"] };
  return async (token) => (await jwtVerify<AccessClaims>(token, keys, expected)).payload;
}
