import { z } from "zod";
import { findHashProblem } from "../../../credentials/password/hash-formats.ts";
import { encodeBase32, type TotpParameters } from "../../../credentials/totp/totp.ts";
import { parseJson } from "../files/json-values.ts";
import { quote } from "../notes.ts";
import { BadRecord, MAX_PASSWORD_LENGTH } from "../records.ts";
import type { Credential } from "./representations.ts";

const parameter = z.array(z.string()).optional();
const passwordSchema = z.object({
  value: z.string(),
  salt: z.string().nullish(),
  algorithm: z.string(),
  hashIterations: z.number(),
  additionalParameters: z
    .object({ memory: parameter, parallelism: parameter, type: parameter, version: parameter })
    .nullish(),
});

const otpSchema = z.object({
  value: z.string(),
  subType: z.literal("totp").default("totp"),
  secretEncoding: z.literal("BASE32").nullish(),
  algorithm: z.enum(["HmacSHA1", "HmacSHA256", "HmacSHA512"]).default("HmacSHA1"),
  digits: z.literal([6, 8]).default(6),
  period: z.int().min(10).max(120).default(30),
});

/** The hash in PHC form. */
export function readPassword(credential: Credential): { password?: string; password_hash?: string } {
  if (credential.value && !credential.secretData) return { password: credential.value };
  const { data } = passwordSchema.safeParse(dataOf(credential));
  if (!data)
    throw new BadRecord("The password has no hash. Export with `kc.sh export`: the admin console leaves hashes out.");
  const { algorithm, hashIterations: rounds, additionalParameters: more } = data;
  const tail = [data.salt ?? "", data.value].map((base64) => base64.replace(/=+$/, "")).join("$");
  if (/^pbkdf2(-sha256|-sha512)?$/.test(algorithm)) return { password_hash: `$${algorithm}$i=${rounds}$${tail}` };
  if (algorithm === "bcrypt") return { password_hash: data.value };
  if (algorithm !== "argon2") throw new BadRecord(`The password's algorithm, ${quote(algorithm)}, is not supported.`);
  const version = more?.version?.[0] === "1.0" ? 16 : 19;
  return {
    password_hash: `$argon2${more?.type?.[0] ?? "id"}$v=${version}$m=${more?.memory?.[0]},t=${rounds},p=${more?.parallelism?.[0]}$${tail}`,
  };
}

/** Nothing for one that cannot be used here. It was to be replaced anyway, so its user is not kept out for it. */
export function readTemporaryPassword(credential: Credential): ReturnType<typeof readPassword> | undefined {
  try {
    const read = readPassword(credential);
    if (read.password_hash !== undefined) return findHashProblem(read.password_hash) ? undefined : read;
    return (read.password ?? "").length > MAX_PASSWORD_LENGTH ? undefined : read;
  } catch (error) {
    if (error instanceof BadRecord) return undefined;
    throw error;
  }
}

/** Nothing for one that counts presses rather than time. */
export function readTotp(credential: Credential): { secret: string; parameters: TotpParameters } | undefined {
  const { data } = otpSchema.safeParse(dataOf(credential));
  if (!data) return undefined;
  const algorithm = data.algorithm.slice("Hmac".length).toLowerCase() as TotpParameters["algorithm"];
  // Unless it says otherwise, Keycloak's key is the secret's text itself.
  const secret = data.secretEncoding ? data.value : encodeBase32(Buffer.from(data.value));
  return { secret, parameters: { algorithm, digits: data.digits, stepSeconds: data.period } };
}

function dataOf({ secretData, credentialData, hashedSaltedValue, ...legacy }: Credential): unknown {
  if (!secretData) return { ...legacy, value: hashedSaltedValue };
  return { ...(parseJson(secretData) as object), ...(parseJson(credentialData ?? "") as object) };
}
