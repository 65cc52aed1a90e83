import { sql } from "kysely";
import { z } from "zod";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import { type Database, now } from "../../platform/database/database.ts";
import { lazyPackage } from "../../platform/lazy-package.ts";

export interface TotpParameters {
  algorithm: "sha1" | "sha256" | "sha512";
  digits: number;
  stepSeconds: number;
}

/** What every authenticator app can do. Only an imported secret has others. */
export const STANDARD_TOTP: TotpParameters = { algorithm: "sha1", digits: 6, stepSeconds: 30 };
const BASE32 = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";
const otplib = lazyPackage<typeof import("otplib")>("otplib");

const NEW_SECRET_BYTES = 20;
/** What other systems have handed out. otplib's own floor is 16. */
const MIN_IMPORTED_SECRET_BYTES = 10;

/** A secret from elsewhere, in base32 as apps show it. */
export const totpSecretSchema = z
  .string()
  .transform((text) => text.replace(/[\s-]|=+$/g, "").toUpperCase())
  .refine(
    (secret) => /^[A-Z2-7]{16,103}$/.test(secret) && ![1, 3, 6].includes(secret.length % 8),
    "Provide the secret in base32 (A to Z and 2 to 7), of 10 to 64 bytes.",
  );

export function generateTotpSecret(): string {
  return otplib().generateSecret({ length: NEW_SECRET_BYTES });
}

export function totpUri(secret: string, issuerName: string, accountName: string): string {
  return otplib().generateURI({ secret, issuer: issuerName, label: accountName });
}

/** The step that a code belongs to, if that is at most `driftSteps` from the present one. */
export async function findTotpStep(
  secret: string,
  typed: string,
  driftSteps: number,
  { algorithm, digits, stepSeconds } = STANDARD_TOTP,
): Promise<number | undefined> {
  const token = typed.replace(/\s/g, "");
  if (!/^\d+$/.test(token) || token.length !== digits) return undefined;
  const epoch = Math.floor(Date.now() / 1000);
  const guardrails = otplib().createGuardrails({ MIN_SECRET_BYTES: MIN_IMPORTED_SECRET_BYTES });
  const steps = { epoch, period: stepSeconds, epochTolerance: driftSteps * stepSeconds };
  const result = await otplib().verify({
    secret: decodeBase32(secret),
    token,
    algorithm,
    digits,
    guardrails,
    ...steps,
  });
  return result.valid ? Math.floor(epoch / stepSeconds) + result.delta : undefined;
}

export function encodeBase32(bytes: Uint8Array): string {
  const bits = [...bytes].map((byte) => byte.toString(2).padStart(8, "0")).join("");
  return (bits.match(/.{1,5}/g) ?? []).map((group) => BASE32[Number.parseInt(group.padEnd(5, "0"), 2)]).join("");
}

export function sealTotpSecret(keyring: Keyring, userId: string, secret: string): Buffer {
  return keyring.seal(`totp:${userId}`, secret);
}

/** otplib refuses a secret whose last character has bits left over, which authenticator apps drop. */
function decodeBase32(secret: string): Uint8Array {
  const bits = [...secret].map((char) => BASE32.indexOf(char).toString(2).padStart(5, "0"));
  return Uint8Array.from(bits.join("").match(/.{8}/g) ?? [], (byte) => Number.parseInt(byte, 2));
}

/** `usedStep` is that of the code which confirmed the secret, so that this code does not also sign in. */
export async function saveTotpSecret(
  db: Database,
  keyring: Keyring,
  userId: string,
  secret: string,
  usedStep = 0,
): Promise<void> {
  const columns = {
    ...STANDARD_TOTP,
    sealedSecret: sealTotpSecret(keyring, userId, secret),
    lastStep: usedStep,
    createdAt: now,
  };
  await db
    .insertInto("totpSecrets")
    .values({ userId, ...columns })
    .onConflict((conflict) => conflict.column("userId").doUpdateSet(columns))
    .execute();
}

export async function consumeTotpCode(
  db: Database,
  keyring: Keyring,
  userId: string,
  typed: string,
  driftSteps: number,
): Promise<boolean> {
  const row = await db.selectFrom("totpSecrets").selectAll().where("userId", "=", userId).executeTakeFirst();
  const step = row && (await findTotpStep(keyring.open(`totp:${userId}`, row.sealedSecret), typed, driftSteps, row));
  if (step === undefined) return false;
  const { numUpdatedRows } = await db
    .updateTable("totpSecrets")
    .set({ lastStep: step })
    .where("userId", "=", userId)
    .where(sql<boolean>`last_step < ${step}`)
    .executeTakeFirst();
  return numUpdatedRows === 1n;
}

export async function deleteTotpSecret(db: Database, userId: string): Promise<boolean> {
  return (await db.deleteFrom("totpSecrets").where("userId", "=", userId).executeTakeFirst()).numDeletedRows === 1n;
}
