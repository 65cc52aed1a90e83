import { z } from "zod";
import { parseCertificates } from "../../platform/crypto/certificates.ts";
import { exactName, isStorableJson } from "../../platform/validation/plain-text.ts";
import { pageUrlSchema } from "../../platform/validation/urls.ts";

const MAX_KEYS_LENGTH = 20_000;
const PRIVATE_MEMBERS = ["d", "p", "q", "dp", "dq", "qi", "k", "priv"];

const publicJwkSchema = z
  .looseObject({ kty: z.enum(["RSA", "EC", "OKP"]).describe("This is the key's type.") })
  .refine(
    (jwk) => !PRIVATE_MEMBERS.some((name) => name in jwk),
    "This is a private key. Provide its public part alone.",
  );

/** Whether a client authenticates, and what it may have in place of a secret. All of it is public. */
export const clientCredentialsSchema = z.object({
  confidential: z
    .boolean()
    .optional()
    .describe(
      "A `native` or `device` client authenticates with a secret, as a `web` client does. In the config file, giving it a `secret` is enough.",
    ),
  jwks: z
    .strictObject({
      keys: z.array(publicJwkSchema).min(1).max(10).describe("Each entry is a public key in JWK format."),
    })
    .refine(
      (jwks) => isStorableJson(jwks) && JSON.stringify(jwks).length <= MAX_KEYS_LENGTH,
      `Provide plain JSON of at most ${MAX_KEYS_LENGTH} characters.`,
    )
    .optional()
    .describe(
      "The client authenticates with `private_key_jwt` and these public keys, in place of a secret. The key set may have up to 20,000 characters.",
    ),
  jwks_uri: pageUrlSchema
    .optional()
    .describe("The client authenticates with `private_key_jwt` and the public keys at this URL, in place of a secret."),
  tls_subject_dn: exactName(1000)
    .regex(/^[\w.]+ *=/, "Write a name such as CN=billing,O=Example")
    .optional()
    .describe(
      "The client authenticates by mutual TLS, in place of a secret, with a certificate that has this subject.",
    ),
  tls_san_dns: exactName(253)
    .optional()
    .describe(
      "The client authenticates by mutual TLS, in place of a secret, with a certificate that has this DNS name.",
    ),
  tls_san_uri: exactName(2000)
    .optional()
    .describe("The client authenticates by mutual TLS, in place of a secret, with a certificate that has this URI."),
  tls_certificate: z
    .string()
    .max(MAX_KEYS_LENGTH)
    .refine((pem) => !pem.includes("PRIVATE KEY"), "This holds a private key. Provide the certificate alone.")
    .refine(
      (pem) => isStorableJson(pem) && areUsableCertificates(pem),
      "Provide one or more certificates as PEM text, with RSA, EC or Ed25519 keys.",
    )
    .optional()
    .describe(
      "The client authenticates by mutual TLS, in place of a secret, with exactly this PEM certificate, which may be self-signed.",
    ),
});

function areUsableCertificates(pem: string): boolean {
  try {
    return parseCertificates(pem).map(({ publicKey }) => publicKey.export({ format: "jwk" })).length > 0;
  } catch {
    return false;
  }
}

export type ClientCredentials = z.output<typeof clientCredentialsSchema>;

export const AUTH_METHODS = [
  "client_secret_basic",
  "client_secret_post",
  "private_key_jwt",
  "tls_client_auth",
  "self_signed_tls_client_auth",
  "none",
] as const;

const METHODS = {
  jwks: "private_key_jwt",
  jwks_uri: "private_key_jwt",
  tls_subject_dn: "tls_client_auth",
  tls_san_dns: "tls_client_auth",
  tls_san_uri: "tls_client_auth",
  tls_certificate: "self_signed_tls_client_auth",
} as const;

type CredentialKey = keyof typeof METHODS;
export type AuthMethod = (typeof AUTH_METHODS)[number];

export function givenCredentialKeys(credentials: ClientCredentials): CredentialKey[] {
  return (Object.keys(METHODS) as CredentialKey[]).filter((key) => credentials[key] !== undefined);
}

interface Authenticating {
  type: string;
  credentials: ClientCredentials;
}

/** Picks them from a client's keys, with `confidential` only where it says something. Only the config file has `secret`. */
export function credentialsOf(
  keys: ClientCredentials & { type: string; secret?: string | undefined },
): ClientCredentials {
  const { type, secret } = keys;
  const credentials = Object.fromEntries(givenCredentialKeys(keys).map((key) => [key, keys[key]]));
  const byDefault = isConfidential({ type, credentials });
  const confidential = keys.confidential ?? (byDefault || (secret !== undefined && mayChooseToAuthenticate(type)));
  return confidential === byDefault ? credentials : { ...credentials, confidential };
}

export function mayChooseToAuthenticate(type: string): boolean {
  return type === "native" || type === "device";
}

/** Whether it runs on a server. Any other client is handed to its users, and so is a secret that it has. */
export function hasBackEnd(type: string): boolean {
  return type === "web" || type === "machine";
}

/** Whether it authenticates. */
export function isConfidential({ type, credentials }: Authenticating): boolean {
  if (!mayChooseToAuthenticate(type)) return hasBackEnd(type);
  return credentials.confidential ?? givenCredentialKeys(credentials).length > 0;
}

export function authMethodOf(client: Authenticating): AuthMethod {
  if (!isConfidential(client)) return "none";
  const [key] = givenCredentialKeys(client.credentials);
  return key ? METHODS[key] : "client_secret_basic";
}

export function hasSecret(client: Authenticating): boolean {
  return authMethodOf(client) === "client_secret_basic";
}
