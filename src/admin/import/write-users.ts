import { type RawBuilder, sql } from "kysely";
import type { PasswordHasher } from "../../credentials/password/password-hasher.ts";
import { savePasswordHash, setMustChangePassword } from "../../credentials/password/passwords.ts";
import { STANDARD_TOTP } from "../../credentials/totp/totp.ts";
import { recordAssignedPassword } from "../../directory/users/email-trust.ts";
import type { Actor } from "../../platform/audit/audit-log.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import type { Database } from "../../platform/database/database.ts";
import type { Settings } from "../../platform/settings/settings.ts";
import type { Notes } from "./notes.ts";
import { NEW_USERS } from "./record-outcomes.ts";
import { STAGED_PASSWORD } from "./staging.ts";

interface Writing {
  /** A transaction. */
  db: Database;
  keyring: Keyring;
  hasher: PasswordHasher;
  settings: Settings;
  actor: Actor;
  notes: Notes;
  kind: string;
  onProgress?: ((name: string, fraction: number) => void) | undefined;
}

const BATCH_USERS = 20_000;

/** Writes the staged users who are valid and new. */
export async function writeUsers(writing: Writing, total: number): Promise<void> {
  const { db, keyring, hasher, settings, notes, onProgress } = writing;
  for (let done = 0; done < total; done += BATCH_USERS) {
    onProgress?.("Writing", done / total);
    const batch = sql`(select * from ${NEW_USERS} as fresh where position between ${done + 1} and ${done + BATCH_USERS}) as batch`;
    for (const statement of statementsFor(batch, writing)) await statement.execute(db);

    const taken = await sql<{ count: number }>`
      with given as (select id, link.* from ${batch}, jsonb_to_recordset(identities) as link (provider text, issuer text, subject text)),
      added as (insert into identities (user_id, provider, issuer, subject) select * from given on conflict do nothing returning 1)
      select ((select count(*) from given) - (select count(*) from added))::int as count`.execute(db);
    notes.add("A linked identity that another user has already is left behind.", undefined, taken.rows[0]?.count);

    const { rows } = await sql<{ id: string; position: number; sealedPassword: Buffer; mustChangePassword: boolean }>`
      select id, position, sealed_password, must_change_password from ${batch} where sealed_password is not null order by position`.execute(
      db,
    );
    for (const { id, position, sealedPassword, mustChangePassword } of rows) {
      await savePasswordHash(
        db,
        id,
        await hasher.hash(keyring.open(STAGED_PASSWORD, sealedPassword), settings.passwords.argon2),
      );
      if (mustChangePassword) await setMustChangePassword(db, id, true);
      if (writing.actor.type !== "command") await recordAssignedPassword(db, id, { byOperator: false });
      onProgress?.("Writing", position / total);
    }
  }
  // Until autovacuum comes round, the planner would take the tables for as small as they were.
  if (total > BATCH_USERS) await sql`analyze subjects, users, passwords, role_assignments, audit_log`.execute(db);
}

function statementsFor(batch: RawBuilder<unknown>, { settings, actor, kind }: Writing): RawBuilder<unknown>[] {
  const timeOf = (column: string): RawBuilder<unknown> => sql.raw(`to_timestamp(${column} / 1000)`);
  const assign = (what: "role" | "permission"): RawBuilder<unknown> => sql`
    insert into ${sql.table(`${what}_assignments`)} (subject_id, ${sql.ref(what)}, organization_id, expires_at)
    select distinct on (id, held.name, organization) id, held.name, organization, ${timeOf('"expiresAt"')}
    from ${batch} join staged_assignments as held using (owner) where kind = ${what}
    order by id, held.name, organization, "expiresAt" desc`;
  return [
    sql`insert into subjects (id, type) select id, 'user' from ${batch}`,
    sql`insert into users (id, email, seeded_email, email_verified, name, attributes, disabled_at, created_at, shared_since,
          username, seeded_username, given_name, family_name, phone_number)
        select id, email, email, email_verified, name, attributes, case when disabled then now() end,
          least(${timeOf("created_ms")}, now()), case when ${actor.type !== "command"} then now() end,
          username, username, given_name, family_name, phone_number from ${batch}`,
    sql`insert into passwords (user_id, hash, assigned, must_change)
        select id, hash, ${actor.type !== "command"}, must_change_password from ${batch} where hash is not null`,
    sql`insert into totp_secrets (user_id, sealed_secret, algorithm, digits, step_seconds)
        select id, sealed_totp, algorithm, digits, "stepSeconds"
        from ${batch}, jsonb_to_record(coalesce(totp, ${JSON.stringify(STANDARD_TOTP)})) as given (algorithm text, digits int, "stepSeconds" int)
        where sealed_totp is not null`,
    sql`insert into backup_codes (user_id, fingerprint) select distinct id, unnest(backup_codes) from ${batch}`,
    assign("role"),
    assign("permission"),
    sql`insert into memberships (subject_id, organization_id)
        select distinct id, organization from ${batch} join staged_assignments using (owner) where kind = 'membership'`,
    sql`insert into api_keys (id, hash, hint, imported_id, subject_id, name, api, permissions, requests_per_hour, created_at, last_used_at, expires_at, second_factor)
        select gen_random_uuid(), decode(key.hash, 'hex'), '', "importedId", id, key.name, api, permissions,
          ${settings.api_keys.requests_per_hour}, least(${timeOf('"createdAt"')}, now()), ${timeOf('"lastUsedAt"')}, ${timeOf('"expiresAt"')},
          sealed_totp is not null or ${settings.require_second_factor}
        from ${batch} join staged_keys as key using (owner) on conflict (hash) do nothing`,
    sql`insert into audit_log (action, actor_type, actor_id, ip, user_agent, target_type, target_id, details)
        select 'user.imported', ${actor.type}, ${actor.id ?? null}, ${actor.ip ?? null}, ${actor.userAgent ?? null}, 'user', id,
          jsonb_build_object('from', ${kind}::text, 'given', array(select name from staged_assignments where owner = batch.owner and name is not null))
        from ${batch}`,
  ];
}
