import { calculateJwkThumbprint, exportJWK, generateKeyPair, type JWK } from "jose";
import { type Database, lockUntilCommit } from "../platform/database.ts";
import type { Keyring } from "../platform/keyring.ts";

export const SIGNING_ALGORITHMS = ["RS256", "ES256", "PS256", "EdDSA"] as const;
export type SigningAlgorithm = (typeof SIGNING_ALGORITHMS)[number];

/**
 * Returns the private keys, and makes those that are missing. There is one for every algorithm from the first
 * start, so an API that changes its algorithm signs with a key that verifiers already hold.
 */
export function ensureSigningKeys(db: Database, keyring: Keyring): Promise<JWK[]> {
  return db.transaction().execute(async (transaction) => {
    await lockUntilCommit(transaction, "signing-keys");
    const rows = await transaction.selectFrom("signingKeys").selectAll().execute();
    return Promise.all(
      SIGNING_ALGORITHMS.map((alg) => {
        const row = rows.find((stored) => stored.alg === alg);
        if (!row) return createSigningKey(transaction, keyring, alg);
        return JSON.parse(keyring.open(`signing-key:${row.kid}`, row.sealedPrivateJwk)) as JWK;
      }),
    );
  });
}

async function createSigningKey(db: Database, keyring: Keyring, alg: SigningAlgorithm): Promise<JWK> {
  const { privateKey } = await generateKeyPair(alg, { extractable: true });
  const material = await exportJWK(privateKey);
  const kid = await calculateJwkThumbprint(material);
  const jwk = { ...material, kid, alg, use: "sig" };
  const sealedPrivateJwk = keyring.seal(`signing-key:${kid}`, JSON.stringify(jwk));
  await db.insertInto("signingKeys").values({ kid, alg, sealedPrivateJwk }).execute();
  return jwk;
}

export function publicJwk({ kty, crv, x, y, n, e, kid, alg, use }: JWK): JWK {
  return { kty, crv, x, y, n, e, kid, alg, use };
}
