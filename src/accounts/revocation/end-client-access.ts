import { sql } from "kysely";
import { type ApiKey, deleteApiKeysKnownTo, deleteApiKeysMadeWith } from "../../access/api-keys/api-keys.ts";
import { type ClientCredentials, isConfidential } from "../../apps/clients/client-credentials.ts";
import { credentialIdsOf, UNKNOWN_CREDENTIAL } from "../../apps/clients/credential-ids.ts";
import { type Actor, recordAudit } from "../../platform/audit/audit-log.ts";
import type { Database } from "../../platform/database/database.ts";

/**
 * - `client`: it is gone, or another has taken its id. Everything ends.
 * - `all-credentials`: none was kept, as after a leak. Its users' sign-ins stay, since a refresh token or a code is
 *   worth nothing without the new credential.
 * - A list of credentials: a planned rotation is over. Only what those earned ends.
 */
export type RevocationScope = "client" | "all-credentials" | { credentialIds: readonly string[] };

/** Voids what a client holds or has begun. Every way of throwing a client out calls it, under the catalog's lock. */
export async function endClientAccess(
  transaction: Database,
  actor: Actor,
  id: string,
  scope: RevocationScope,
): Promise<void> {
  const isPlanned = typeof scope === "object";
  // Access tokens are checked against these at each use, and against the credential that got them.
  await sql`
    update clients set untied_tokens_from = default, access_id = ${isPlanned ? sql`access_id` : sql`default`}
    where id = ${id}`.execute(transaction);
  const keys = isPlanned
    ? await deleteApiKeysMadeWith(transaction, id, [...scope.credentialIds, UNKNOWN_CREDENTIAL])
    : await deleteApiKeysKnownTo(transaction, id);
  await auditRevokedKeys(transaction, actor, keys);
  if (scope !== "client") return;
  // Sign-ins under way may be in Redis, and cannot be found by their client. They are checked against this instead.
  await sql`update clients set incarnation = default where id = ${id}`.execute(transaction);
  for (const table of ["device_codes", "grants", "tokens", "consents", "app_sessions", "logout_notices"])
    await sql`delete from ${sql.table(table)} where client_id = ${id}`.execute(transaction);
}

/**
 * Call it before a change to some clients, and what it returns after. That ends what each has earned with a credential
 * which the change withdrew, so no caller has to work out which kind of change it made.
 */
export async function watchCredentials(
  transaction: Database,
  actor: Actor,
  ids: readonly string[],
): Promise<() => Promise<void>> {
  const before = await loadCredentialStates(transaction, ids);
  return async () => {
    for (const [id, after] of await loadCredentialStates(transaction, ids)) {
      const old = before.get(id);
      const scope = old && findRevocationScope(old, after);
      if (scope) await endClientAccess(transaction, actor, id, scope);
    }
  };
}

interface CredentialState {
  confidential: boolean;
  retired: boolean;
  credentialIds: string[];
}

function findRevocationScope(before: CredentialState, after: CredentialState): RevocationScope | undefined {
  const credentialIds = before.credentialIds.filter((id) => !after.credentialIds.includes(id));
  if (credentialIds.length === 0) return undefined;
  if (credentialIds.length < before.credentialIds.length) return { credentialIds };
  // The refresh tokens of a client that stops authenticating would work for whoever has one.
  return before.retired || !after.confidential ? "client" : "all-credentials";
}

/** Those that have left the config file too. */
async function loadCredentialStates(db: Database, ids: readonly string[]): Promise<Map<string, CredentialState>> {
  type Row = { id: string; type: string; credentials: ClientCredentials; retired: boolean; secrets: { id: string }[] };
  const { rows } = await sql<Row>`
    select id, type, credentials, retired_at is not null as retired,
      array(select jsonb_build_object('id', id) from client_secrets where client_id = clients.id) as secrets
    from clients where id = any(${ids})`.execute(db);
  return new Map(
    rows.map((row) => [
      row.id,
      { confidential: isConfidential(row), retired: row.retired, credentialIds: credentialIdsOf(row) },
    ]),
  );
}

async function auditRevokedKeys(transaction: Database, actor: Actor, keys: ApiKey[]): Promise<void> {
  for (const { id, subjectId } of keys) {
    const target = await transaction
      .selectFrom("subjects")
      .select(["type", "id"])
      .where("id", "=", subjectId)
      .executeTakeFirstOrThrow();
    await recordAudit(transaction, {
      action: `${target.type}.api_key_revoked`,
      actor,
      target,
      details: { key_id: id },
    });
  }
}
