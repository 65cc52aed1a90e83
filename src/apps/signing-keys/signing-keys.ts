import { calculateJwkThumbprint, exportJWK, generateKeyPair, type JWK } from "jose";
import { type RawBuilder, type Selectable, sql } from "kysely";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import { type Database, lockUntilCommit, now } from "../../platform/database/database.ts";
import type { Tables } from "../../platform/database/tables.ts";
import type { Settings } from "../../platform/settings/settings.ts";
import { longestTokenSeconds } from "../clients/client-lifetimes.ts";

export const SIGNING_ALGORITHMS = ["RS256", "ES256", "PS256", "EdDSA"] as const;
export type SigningAlgorithm = (typeof SIGNING_ALGORITHMS)[number];

/** Many apps assume it, and never read discovery's list. */
export const DEFAULT_ID_TOKEN_ALGORITHM = "RS256";

export type StoredKey = Selectable<Tables["signingKeys"]>;
export const KEY_STAGES = ["published", "signing", "retiring"] as const;
export type KeyStage = (typeof KEY_STAGES)[number];

/** For replicas whose clocks differ, and verifiers that allow a token some leeway. */
const CLOCK_MARGIN_SECONDS = 5;

/** Newest first. */
export function loadSigningKeys(db: Database): Promise<StoredKey[]> {
  return db.selectFrom("signingKeys").selectAll().orderBy("signsFrom", "desc").orderBy("alg").execute();
}

/** The keys that are in the JWKS at some moment, each with its stage. */
export function stagesOf(keys: readonly StoredKey[], at: number): (StoredKey & { stage: KeyStage })[] {
  const live = keys.filter(({ retiresAt }) => (retiresAt?.getTime() ?? Infinity) > at);
  return live.map((key) => {
    const ofAlgorithm = live.filter(({ alg }) => alg === key.alg);
    // The oldest, where this clock is behind the database's.
    const signing = ofAlgorithm.find(({ signsFrom }) => signsFrom.getTime() <= at) ?? ofAlgorithm.at(-1);
    return { ...key, stage: key === signing ? "signing" : key.signsFrom.getTime() > at ? "published" : "retiring" };
  });
}

/**
 * There is a key for every algorithm from the first start, so an API that changes its algorithm signs with a key that
 * verifiers already hold.
 */
export function ensureSigningKeys(db: Database, keyring: Keyring): Promise<void> {
  return db.transaction().execute(async (transaction) => {
    await lockSigningKeys(transaction);
    const stored = await loadSigningKeys(transaction);
    const missing = SIGNING_ALGORITHMS.filter((alg) => !stored.some((key) => key.alg === alg));
    if (missing.length > 0) await insertKeys(transaction, await generateKeys(keyring, missing), 0);
  });
}

/** The catalog's lock, since a change of keys is a change of the catalog. */
export function lockSigningKeys(transaction: Database): Promise<void> {
  return lockUntilCommit(transaction, "catalog");
}

/** Publishes new keys that sign later. The present ones stay published until all that they signed has expired. */
export async function beginRotation(transaction: Database, keyring: Keyring, settings: Settings): Promise<void> {
  const { publish_for: waitSeconds, keep_for: keepSeconds } = settings.signing_keys;
  const clients = await transaction
    .selectFrom("clients")
    .select("lifetimes")
    .where("lifetimes", "is not", null)
    .execute();
  const keys = await generateKeys(keyring, SIGNING_ALGORITHMS);
  const keptSeconds = Math.max(keepSeconds, longestTokenSeconds(settings, clients)) + CLOCK_MARGIN_SECONDS;
  await transaction
    .updateTable("signingKeys")
    .set({ retiresAt: fromThisStatement(waitSeconds + keptSeconds) })
    .where("retiresAt", "is", null)
    .execute();
  await insertKeys(transaction, keys, waitSeconds);
}

/**
 * A lifetime may grow while a rotation is under way. Returns the keys that still sign and would then retire before
 * their last token expires, and until when they are needed.
 */
export function findKeysRetiringEarly(
  keys: readonly StoredKey[],
  getTokenSeconds: () => number,
): { kids: string[]; neededUntil: Date } | undefined {
  const at = Date.now();
  const handover = keys[0]?.signsFrom.getTime() ?? 0;
  if (handover <= at) return undefined;
  const neededUntil = new Date(handover + getTokenSeconds() * 1000);
  const early = stagesOf(keys, at).filter(
    ({ stage, retiresAt }) => stage === "signing" && retiresAt && retiresAt < neededUntil,
  );
  return early.length > 0 ? { kids: early.map(({ kid }) => kid), neededUntil } : undefined;
}

export async function postponeRetirement(transaction: Database, kids: string[], neededUntil: Date): Promise<void> {
  await transaction
    .updateTable("signingKeys")
    .set({ retiresAt: new Date(neededUntil.getTime() + CLOCK_MARGIN_SECONDS * 1000) })
    .where("kid", "in", kids)
    .where("retiresAt", "<", neededUntil)
    .execute();
}

/**
 * Begins a rotation even where one is under way. Keys that wait to sign are dropped, since whoever has the present
 * keys has those too.
 */
export async function supersedeKeys(transaction: Database, keyring: Keyring, settings: Settings): Promise<void> {
  await transaction
    .deleteFrom("signingKeys")
    .where("signsFrom", ">", fromThisStatement(CLOCK_MARGIN_SECONDS))
    .execute();
  await sql`
    update signing_keys set retires_at = null
    where kid in (select distinct on (alg) kid from signing_keys order by alg, signs_from desc)`.execute(transaction);
  await beginRotation(transaction, keyring, settings);
}

/** Withdraws every key, since all are stored alike, and signs with new ones at once. */
export async function replaceKeys(transaction: Database, keyring: Keyring): Promise<void> {
  const keys = await generateKeys(keyring, SIGNING_ALGORITHMS);
  await transaction.deleteFrom("signingKeys").execute();
  await insertKeys(transaction, keys, 0);
}

export async function deleteRetiredKeys(db: Database): Promise<void> {
  await db.deleteFrom("signingKeys").where("retiresAt", "<=", now).execute();
}

export function openPrivateJwk(keyring: Keyring, { kid, sealedPrivateJwk }: StoredKey): JWK {
  return JSON.parse(keyring.open(`signing-key:${kid}`, sealedPrivateJwk)) as JWK;
}

type NewKey = Pick<StoredKey, "kid" | "alg" | "sealedPrivateJwk">;

function generateKeys(keyring: Keyring, algorithms: readonly SigningAlgorithm[]): Promise<NewKey[]> {
  return Promise.all(
    algorithms.map(async (alg) => {
      const material = await exportJWK((await generateKeyPair(alg, { extractable: true })).privateKey);
      const kid = await calculateJwkThumbprint(material);
      return {
        kid,
        alg,
        sealedPrivateJwk: keyring.seal(`signing-key:${kid}`, JSON.stringify({ ...material, kid, alg, use: "sig" })),
      };
    }),
  );
}

async function insertKeys(db: Database, keys: NewKey[], waitSeconds: number): Promise<void> {
  await db
    .insertInto("signingKeys")
    .values(keys.map((key) => ({ ...key, signsFrom: fromThisStatement(waitSeconds) })))
    .execute();
}

/** Not from the start of a transaction, which may have queued for its lock. */
function fromThisStatement(seconds: number): RawBuilder<Date> {
  return sql<Date>`statement_timestamp() + make_interval(secs => ${seconds})`;
}

export function publicJwk({ kty, crv, x, y, n, e, kid, alg, use }: JWK): JWK {
  return { kty, crv, x, y, n, e, kid, alg, use };
}
