import { hash, type X509Certificate } from "node:crypto";
import { parseCertificates } from "../../platform/crypto/certificates.ts";
import type { JsonObject } from "../../platform/database/tables.ts";
import { type ClientCredentials, givenCredentialKeys, hasSecret, isConfidential } from "./client-credentials.ts";

/** What stands for the credential of a client that does not authenticate. */
export const NO_CREDENTIAL = "none";
/** What stands for the credential behind a token of version 0.1.0, which names none. */
export const UNKNOWN_CREDENTIAL = "";

const ID_LENGTH = 16;

interface ClientWithCredentials {
  type: string;
  credentials: ClientCredentials;
  secrets: readonly { id: string }[];
}

/** One for each secret, key, certificate or name by which the client can authenticate. */
export function credentialIdsOf(client: ClientWithCredentials): string[] {
  const { credentials, secrets } = client;
  if (!isConfidential(client)) return [NO_CREDENTIAL];
  if (hasSecret(client)) return secrets.map(({ id }) => id);
  if (credentials.jwks) return credentials.jwks.keys.map(idOfKey);
  if (credentials.tls_certificate) return parseCertificates(credentials.tls_certificate).map(idOfCertificate);
  return givenCredentialKeys(credentials).map((key) => digestOf([key, credentials[key]]));
}

/** Of the members that make the key (RFC 7638), so another `kid` or `alg` leaves it the same credential. */
export function idOfKey({ kty, crv, x, y, n, e }: JsonObject): string {
  return digestOf([kty, crv, x, y, n, e]);
}

/** A certificate is public, so one that is renewed for the same key is the same credential. */
export function idOfCertificate({ publicKey }: X509Certificate): string {
  return idOfKey({ ...publicKey.export({ format: "jwk" }) });
}

function digestOf(parts: unknown[]): string {
  return hash("sha256", JSON.stringify(parts), "hex").slice(0, ID_LENGTH);
}
