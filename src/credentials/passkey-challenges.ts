import { randomBytes, timingSafeEqual } from "node:crypto";
import type { Keyring } from "../platform/keyring.ts";
import type { Counters } from "../platform/short-lived/counters.ts";

/** `binding` names the sign-in or the session that a challenge is for. It is void in any other. */
export interface PasskeyChallenges {
  create(binding: string): string;
  consume(binding: string, challenge: string): Promise<boolean>;
}

/** As long as a sign-in page may stay open, since autofill waits on the challenge that came with the page. */
const TTL_SECONDS = 24 * 3600;
const BODY_BYTES = 24;

/**
 * A challenge carries its own expiry and signature, so showing a page stores nothing. Only its use is recorded.
 */
export function createPasskeyChallenges(keyring: Keyring, counters: Counters): PasskeyChallenges {
  const signed = (binding: string, body: Buffer): Buffer =>
    Buffer.concat([body, keyring.fingerprint(`passkey-challenge:${binding}`, body.toString("hex"))]);
  return {
    create(binding) {
      const body = randomBytes(BODY_BYTES);
      body.writeUIntBE(Date.now() + TTL_SECONDS * 1000, 0, 6);
      return signed(binding, body).toString("base64url");
    },
    async consume(binding, challenge) {
      const given = Buffer.from(challenge, "base64url");
      const expected = signed(binding, given.subarray(0, BODY_BYTES));
      if (given.length !== expected.length || !timingSafeEqual(given, expected)) return false;
      if (given.readUIntBE(0, 6) < Date.now()) return false;
      const use = { key: `passkey-challenge ${given.toString("hex")}`, limit: 1, windowSeconds: TTL_SECONDS };
      return (await counters.reserveOne(use)).granted;
    },
  };
}
