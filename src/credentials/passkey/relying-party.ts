import { isIP } from "node:net";
import type { AuthenticationResponseJSON, RegistrationResponseJSON } from "@simplewebauthn/server";
import { z } from "zod";
import { fullNameOf } from "../../directory/users/profile.ts";
import { accountNameOf } from "../../directory/users/username.ts";
import type { User } from "../../directory/users/users.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import type { Database } from "../../platform/database/database.ts";
import type { Issuer } from "../../platform/settings/issuer.ts";
import type { PasskeyChallenges } from "./passkey-challenges.ts";
import { findPasskey, listPasskeys, type NewPasskey, passkeyMethod, recordPasskeyUse } from "./passkeys.ts";

/** The server's side of WebAuthn. Options are for the browser; `answer` is the JSON that it sends back. */
export interface RelyingParty {
  /** Nothing where the issuer is an IP address, on which browsers make no passkeys. */
  creationOptions(binding: string, user: User, serverName: string): Promise<object | undefined>;
  verifyCreation(binding: string, answer: string): Promise<NewPasskey | undefined>;
  /** With a user, as their second factor. Without, as the only one, which needs a PIN or a fingerprint. */
  requestOptions(binding: string, userId?: string): Promise<object | undefined>;
  verifyAssertion(
    binding: string,
    answer: string,
    userId?: string,
  ): Promise<{ userId: string; method: string } | undefined>;
}

/** EdDSA, ES256 and RS256. */
const ALGORITHMS = [-8, -7, -257];
const TIMEOUT_MS = 5 * 60_000;
const TRANSPORTS = ["ble", "hybrid", "internal", "nfc", "smart-card", "usb"];

const base64url = z.string().regex(/^[\w-]+$/);
const answerSchema = z.looseObject({
  id: base64url.max(1364),
  response: z.looseObject({
    clientDataJSON: base64url,
    userHandle: z.string().nullish(),
    transports: z.array(z.string()).max(10).optional(),
  }),
});
type Answer = z.output<typeof answerSchema>;

export function supportsPasskeys({ hostname }: Issuer): boolean {
  return isIP(hostname.replace(/^\[|\]$/g, "")) === 0;
}

export function createRelyingParty(dependencies: {
  db: Database;
  keyring: Keyring;
  issuer: Issuer;
  challenges: PasskeyChallenges;
}): RelyingParty {
  const { db, keyring, issuer, challenges } = dependencies;
  const handleOf = (userId: string): string => keyring.fingerprint("passkey-user", userId).toString("base64url");
  const descriptorsOf = async (userId: string): Promise<object[]> =>
    (await listPasskeys(db, userId)).map(({ id, transports }) => ({ type: "public-key", id, transports }));
  const expecting = (
    challenge: string,
  ): { expectedChallenge: string; expectedOrigin: string; expectedRPID: string } => ({
    expectedChallenge: challenge,
    expectedOrigin: issuer.origin,
    expectedRPID: issuer.hostname,
  });

  return {
    async creationOptions(binding, user, serverName) {
      if (!supportsPasskeys(issuer)) return undefined;
      return {
        challenge: challenges.create(`create:${binding}`),
        rp: { id: issuer.hostname, name: serverName },
        user: {
          id: handleOf(user.id),
          name: accountNameOf(user),
          displayName: fullNameOf(user) ?? accountNameOf(user),
        },
        pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: "public-key", alg })),
        authenticatorSelection: { residentKey: "preferred", userVerification: "preferred" },
        excludeCredentials: await descriptorsOf(user.id),
        attestation: "none",
        timeout: TIMEOUT_MS,
      };
    },
    async verifyCreation(binding, text) {
      const parsed = parseAnswer(text);
      if (!parsed) return undefined;
      const result = await (await loadLibrary())
        .verifyRegistrationResponse({
          ...expecting(parsed.challenge),
          response: parsed.answer as unknown as RegistrationResponseJSON,
          requireUserVerification: false,
          supportedAlgorithmIDs: ALGORITHMS,
        })
        .catch(() => undefined);
      if (!result?.verified || !(await challenges.consume(`create:${binding}`, parsed.challenge))) return undefined;
      const { credential, credentialBackedUp: backedUp } = result.registrationInfo;
      if (credential.id !== parsed.answer.id) return undefined;
      const transports = TRANSPORTS.filter((transport) => parsed.answer.response.transports?.includes(transport));
      return {
        id: credential.id,
        publicKey: Buffer.from(credential.publicKey),
        counter: credential.counter,
        transports,
        backedUp,
      };
    },
    async requestOptions(binding, userId) {
      if (!supportsPasskeys(issuer)) return undefined;
      return {
        challenge: challenges.create(`get:${binding}`),
        rpId: issuer.hostname,
        allowCredentials: userId === undefined ? [] : await descriptorsOf(userId),
        userVerification: userId === undefined ? "required" : "discouraged",
        timeout: TIMEOUT_MS,
      };
    },
    async verifyAssertion(binding, text, userId) {
      const parsed = parseAnswer(text);
      const passkey = parsed && (await findPasskey(db, parsed.answer.id));
      if (!parsed || !passkey || (userId !== undefined && userId !== passkey.userId)) return undefined;
      const { userHandle } = parsed.answer.response;
      // An authenticator keeps the handle that it was given, under whichever data key that was.
      const handles = keyring.fingerprints("passkey-user", passkey.userId).map((one) => one.toString("base64url"));
      if (userHandle && !handles.includes(userHandle)) return undefined;
      const result = await (await loadLibrary())
        .verifyAuthenticationResponse({
          ...expecting(parsed.challenge),
          response: parsed.answer as unknown as AuthenticationResponseJSON,
          credential: {
            id: passkey.id,
            publicKey: new Uint8Array(passkey.publicKey),
            counter: Number(passkey.counter),
          },
          requireUserVerification: userId === undefined,
        })
        .catch(() => undefined);
      if (!result?.verified || !(await challenges.consume(`get:${binding}`, parsed.challenge))) return undefined;
      const { newCounter, credentialBackedUp: backedUp } = result.authenticationInfo;
      if (!(await recordPasskeyUse(db, passkey.id, newCounter, backedUp))) return undefined;
      return { userId: passkey.userId, method: passkeyMethod({ backedUp }) };
    },
  };
}

/** Loaded at the first use, since it is large and many servers never see a passkey. */
function loadLibrary(): Promise<typeof import("@simplewebauthn/server")> {
  return import("@simplewebauthn/server");
}

function parseAnswer(text: string): { answer: Answer; challenge: string } | undefined {
  try {
    const answer = answerSchema.parse(JSON.parse(text));
    const clientData = JSON.parse(Buffer.from(answer.response.clientDataJSON, "base64url").toString());
    return { answer, challenge: base64url.parse(clientData.challenge) };
  } catch {
    return undefined;
  }
}
