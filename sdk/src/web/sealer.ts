import { hkdfSync } from "node:crypto";
import { EncryptJWT, jwtDecrypt } from "jose";

/** Encrypts and authenticates. `purpose` keeps a value that was sealed for one place from being opened in another. */
export interface Sealer {
  seal(purpose: string, value: unknown, ttlSeconds: number): Promise<string>;
  /** Returns nothing for what is absent, altered, expired or sealed under an unknown secret. */
  open<T>(purpose: string, sealed: string | null | undefined): Promise<T | undefined>;
}

const MIN_SECRET_LENGTH = 32;
const ACCEPTED = { keyManagementAlgorithms: ["dir"], contentEncryptionAlgorithms: ["A256GCM"] };

/** The first secret seals, and any opens. Two apps that share a secret still differ in `context`, and so in their keys. */
export function createSealer(secret: string | readonly string[], context: string): Sealer {
  const keys = [secret].flat().map((text) => {
    if (typeof text !== "string" || text.length < MIN_SECRET_LENGTH) {
      throw new TypeError(`sessionSecret must have ${MIN_SECRET_LENGTH} characters or more.`);
    }
    return new Uint8Array(hkdfSync("sha256", text, context, "gatehouse-sdk session", 32));
  });
  const [newest] = keys;
  if (!newest) throw new TypeError("sessionSecret must not be an empty list.");

  return {
    seal: (purpose, value, ttlSeconds) =>
      new EncryptJWT({ value })
        .setProtectedHeader({ alg: "dir", enc: "A256GCM" })
        .setAudience(purpose)
        .setExpirationTime(Math.ceil(Date.now() / 1000 + ttlSeconds))
        .encrypt(newest),
    async open<T>(purpose: string, sealed: string | null | undefined) {
      if (!sealed) return undefined;
      for (const key of keys) {
        const opened = await jwtDecrypt(sealed, key, { ...ACCEPTED, audience: purpose }).catch(() => undefined);
        if (opened) return opened.payload.value as T;
      }
      return undefined;
    },
  };
}
