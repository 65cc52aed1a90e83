import { randomBytes, scryptSync } from "node:crypto";
import { sql } from "kysely";
import { type Database, lockUntilCommit } from "../../database/database.ts";
import { GatehouseError } from "../../gatehouse-error.ts";
import { type DataKey, dataKeyOf } from "./data-key.ts";

export interface WrappedKey {
  salt: Buffer;
  wrappedKey: Buffer;
}

/** The one row of `keyring`. Its migration says what each generation means. */
export interface KeyringRow extends WrappedKey {
  generation: number;
  sealingGeneration: number;
  trustedGeneration: number;
  earlierKeys: Buffer | null;
  changedAt: Date | null;
}

export interface NumberedKey extends DataKey {
  generation: number;
  material: Buffer;
}

/** Never empty, and the newest comes first. */
export type KeyList = [NumberedKey, ...NumberedKey[]];

const WRAPPING = "keyring";
const EARLIER_KEYS = "earlier-keys";

/** Orders a change of the secret against other changes, and against processes that are starting. */
export function lockKeyring(transaction: Database): Promise<void> {
  return lockUntilCommit(transaction, "keyring");
}

export async function findKeyringRow(db: Database): Promise<KeyringRow | undefined> {
  return (await sql<KeyringRow>`select * from keyring where id = 1`.execute(db)).rows[0];
}

/** Makes the first data key on first use. */
export async function ensureKeyringRow(db: Database, secret: string): Promise<KeyringRow> {
  const found = await findKeyringRow(db);
  if (found) return found;
  const { salt, wrappedKey } = wrap(secret, randomBytes(32));
  // The update changes nothing, and returns the row of a replica that got there first.
  const { rows } = await sql<KeyringRow>`
    insert into keyring (id, salt, wrapped_key) values (1, ${salt}, ${wrappedKey})
    on conflict (id) do update set id = 1 returning *`.execute(db);
  return rows[0] as KeyringRow;
}

/** Stores a random key as the newest, under `secret`. Nothing that is stored leads from the keys before it to it. */
export async function addDataKey(transaction: Database, secret: string, keys: KeyList): Promise<Buffer> {
  const material = randomBytes(32);
  const { salt, wrappedKey } = wrap(secret, material);
  const earlier = dataKeyOf(material).seal(EARLIER_KEYS, keys.map((key) => key.material.toString("hex")).join());
  await sql`
    update keyring set salt = ${salt}, wrapped_key = ${wrappedKey}, earlier_keys = ${earlier},
      generation = generation + 1, changed_at = now()`.execute(transaction);
  return material;
}

export function unwrap({ salt, wrappedKey }: WrappedKey, secret: string): Buffer | undefined {
  const hex = dataKeyOf(scryptSync(secret, salt, 32)).open(WRAPPING, wrappedKey);
  return hex === undefined ? undefined : Buffer.from(hex, "hex");
}

/** Nothing where `newest` is not the row's newest key. */
export function findKeys({ earlierKeys }: KeyringRow, newest: Buffer | undefined): KeyList | undefined {
  if (!newest) return undefined;
  const earlier = earlierKeys ? dataKeyOf(newest).open(EARLIER_KEYS, earlierKeys)?.split(",") : [];
  if (!earlier) return undefined;
  const all = [newest, ...earlier.map((hex) => Buffer.from(hex, "hex"))];
  return all.map((material, at) => ({ ...dataKeyOf(material), material, generation: all.length - at })) as KeyList;
}

export function getKeys(row: KeyringRow, secret: string): KeyList {
  const keys = findKeys(row, unwrap(row, secret));
  if (keys) return keys;
  throw wrongSecret();
}

export function wrongSecret(): GatehouseError {
  return new GatehouseError(
    "start_failed",
    "GATEHOUSE_SECRET is not the one that this database was set up with. Use that secret; if it was never set, it is the file `secret` in the data folder. To change it, set GATEHOUSE_PREVIOUS_SECRET to the old one.",
  );
}

function wrap(secret: string, material: Buffer): WrappedKey {
  const salt = randomBytes(24);
  return { salt, wrappedKey: dataKeyOf(scryptSync(secret, salt, 32)).seal(WRAPPING, material.toString("hex")) };
}
