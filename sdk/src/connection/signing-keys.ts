import { setTimeout as sleep } from "node:timers/promises";
import {
  createLocalJWKSet,
  errors,
  type JSONWebKeySet,
  type JWTVerifyGetKey,
  type JWTVerifyOptions,
  jwtVerify,
} from "jose";
import { GatehouseError, unavailable } from "../error.ts";
import type { Connection, Json } from "./connection.ts";

/** Returns nothing for a JWT that is not good. Throws where the keys cannot be had, which says nothing about it. */
export type VerifyJwt = (jwt: string, expected: JWTVerifyOptions) => Promise<Json | undefined>;

export const ALGORITHMS = ["RS256", "PS256", "ES256", "ES384", "ES512", "EdDSA", "Ed25519"];
export const CLOCK_TOLERANCE_SECONDS = 5;
const FRESH_MS = 5 * 60_000;
const FETCH_GAP_MS = 1000;

export function createJwtVerifier(connection: Connection): VerifyJwt {
  const getKey = createKeyCache(connection);
  const always = { issuer: connection.issuer, algorithms: ALGORITHMS, clockTolerance: CLOCK_TOLERANCE_SECONDS };
  return async (jwt, expected) => {
    try {
      return (await jwtVerify(jwt, getKey, { ...always, ...expected })).payload;
    } catch (error) {
      if (error instanceof GatehouseError) throw error;
      return undefined;
    }
  };
}

/** jose's remote key set gives up its keys once they are stale, and refuses a new key while it cools down. */
function createKeyCache(connection: Connection): JWTVerifyGetKey {
  let keys: JWTVerifyGetKey | undefined;
  let pending: Promise<JWTVerifyGetKey> | undefined;
  let fetchedAt = 0;
  let triedAt = 0;

  const download = async (): Promise<JWTVerifyGetKey> => {
    // Waiting, rather than refusing, bounds the load from made-up key ids and never turns a good token away.
    const waitMs = Math.min(FETCH_GAP_MS, triedAt + FETCH_GAP_MS - Date.now());
    if (waitMs > 0) await sleep(waitMs);
    triedAt = Date.now();
    try {
      keys = createLocalJWKSet((await connection.send("/oauth/jwks")).body as unknown as JSONWebKeySet);
    } catch (cause) {
      throw unavailable(`The signing keys of ${connection.issuer} could not be fetched.`, cause);
    }
    fetchedAt = Date.now();
    return keys;
  };
  const reload = (): Promise<JWTVerifyGetKey> => {
    pending ??= download().finally(() => {
      pending = undefined;
    });
    return pending;
  };

  return async (header, token) => {
    if (!keys) return (await reload())(header, token);
    if (Date.now() - fetchedAt > FRESH_MS) {
      // Once a fetch has failed, requests go on with the keys that there are, and do not wait for the next.
      const failing = triedAt > fetchedAt;
      const renewal = reload().catch(() => undefined);
      if (!failing) await renewal;
    }
    try {
      return await keys(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      return (await reload())(header, token);
    }
  };
}
