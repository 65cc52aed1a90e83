import { hashToken } from "../../platform/crypto/random-token.ts";
import type { Database } from "../../platform/database/database.ts";
import { statement } from "../../platform/database/statement.ts";
import type { JsonObject } from "../../platform/database/tables.ts";

export type TokenKind = "AuthorizationCode" | "RefreshToken" | "AccessToken" | "ClientCredentials";

export interface NewToken {
  value: string;
  kind: TokenKind;
  grantId: string | undefined;
  userId: string | undefined;
  clientId: string;
  payload: JsonObject;
  ttlSeconds: number;
  /** Its grant lasts at least this long from now. */
  grantTtlSeconds: number;
}

export interface StoredToken {
  payload: JsonObject;
  /** Since its first use; null while unused. */
  usedSecondsAgo: number | null;
}

/** A token that is being exchanged for a new one, and for how long after its first use that may be repeated. */
export interface Predecessor {
  value: string;
  graceSeconds: number;
}

/**
 * Saves a token and extends its grant. With a predecessor, the same statement uses that one up, so a failure never
 * leaves a client with a used token and no new one. Returns false when the predecessor was already used.
 */
export async function insertToken(db: Database, token: NewToken, predecessor?: Predecessor): Promise<boolean> {
  const { numAffectedRows } = await statement(db)`
    with allowed as (
      update tokens set consumed_at = coalesce(consumed_at, clock_timestamp())
      where hash = ${predecessor ? hashToken(predecessor.value) : null} and (consumed_at is null
        or consumed_at > clock_timestamp() - make_interval(secs => ${predecessor?.graceSeconds ?? 0}))
      returning 1),
    extended as (
      update grants set expires_at = greatest(expires_at, now() + make_interval(secs => ${token.grantTtlSeconds}))
      where id = ${token.grantId ?? null} and (${!predecessor} or exists (select from allowed)))
    insert into tokens (hash, kind, grant_id, user_id, client_id, payload, expires_at)
    select ${hashToken(token.value)}, ${token.kind}, ${token.grantId ?? null}, ${token.userId ?? null},
      ${token.clientId}, ${JSON.stringify(token.payload)}, now() + make_interval(secs => ${token.ttlSeconds})
    where ${!predecessor} or exists (select from allowed)`;
  return numAffectedRows === 1n;
}

/** Gives an unused token a new end, and extends its grant. Returns false where it is used up or gone. */
export async function prolongToken(
  db: Database,
  value: string,
  ttlSeconds: number,
  grantTtlSeconds: number,
): Promise<boolean> {
  const { numAffectedRows } = await statement(db)`
    with prolonged as (
      update tokens set expires_at = now() + make_interval(secs => ${ttlSeconds}),
        payload = payload || jsonb_build_object('exp', floor(extract(epoch from now()))::bigint + ${ttlSeconds}::bigint)
      where hash = ${hashToken(value)} and consumed_at is null and expires_at > now()
      returning grant_id)
    update grants set expires_at = greatest(expires_at, now() + make_interval(secs => ${grantTtlSeconds}))
    where id in (select grant_id from prolonged)`;
  return numAffectedRows === 1n;
}

export async function findToken(db: Database, kind: TokenKind, value: string): Promise<StoredToken | undefined> {
  const { rows } = await statement<StoredToken>(db)`
    select payload, extract(epoch from clock_timestamp() - consumed_at)::float8 as used_seconds_ago
    from tokens where hash = ${hashToken(value)} and kind = ${kind} and expires_at > now()`;
  return rows[0];
}

/** True for exactly one of any number of callers. */
export async function consumeToken(db: Database, value: string): Promise<boolean> {
  const { numAffectedRows } = await statement(db)`
    update tokens set consumed_at = now() where hash = ${hashToken(value)} and consumed_at is null`;
  return numAffectedRows === 1n;
}

export async function deleteToken(db: Database, value: string): Promise<void> {
  await db.deleteFrom("tokens").where("hash", "=", hashToken(value)).execute();
}

export async function deleteGrantTokens(db: Database, kind: TokenKind, grantId: string): Promise<void> {
  await db.deleteFrom("tokens").where("grantId", "=", grantId).where("kind", "=", kind).execute();
}

export async function revokeJwt(db: Database, jti: string, subjectId: string, expiresAt: Date): Promise<void> {
  await db
    .insertInto("revokedJwts")
    .values({ jti, subjectId, expiresAt })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

export async function isJwtRevoked(db: Database, jti: string): Promise<boolean> {
  return (await db.selectFrom("revokedJwts").select("jti").where("jti", "=", jti).executeTakeFirst()) !== undefined;
}
