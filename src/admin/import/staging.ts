import { randomUUID } from "node:crypto";
import { sql } from "kysely";
import { fingerprintBackupCode } from "../../credentials/backup-codes.ts";
import { sealTotpSecret } from "../../credentials/totp/totp.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import type { Database } from "../../platform/database/database.ts";
import type { ImportedAssignment, ImportedUser, Source } from "./records.ts";

/** A source is copied into temporary tables, so that it can be validated as a whole without being held in memory. */
const COLUMNS = {
  staged_users: `position int, source text, line int, owner text, id text, id_given boolean, email text, problem text,
    email_verified boolean, name text, attributes jsonb, disabled boolean, created_ms float8, hash text,
    sealed_password bytea, sealed_totp bytea, totp jsonb, backup_codes bytea[], identities jsonb,
    username text, given_name text, family_name text, phone_number text, must_change_password boolean`,
  staged_assignments: `owner text, kind text, name text, organization text, "expiresAt" float8, "onlyWithoutOrganization" boolean`,
  staged_keys: `owner text, "importedId" text, hash text, name text, api text, permissions text[], "createdAt" float8,
    "lastUsedAt" float8, "expiresAt" float8`,
};

type StagedTable = keyof typeof COLUMNS;

export const STAGED_PASSWORD = "staged-password";
const BATCH_LENGTH = 500_000;

/** Returns how many users there are, good and bad. Their positions run from 1 to that. */
export async function stageSource(transaction: Database, keyring: Keyring, source: Source): Promise<number> {
  for (const [table, columns] of Object.entries(COLUMNS))
    await sql.raw(`create temporary table ${table} (${columns}) on commit drop`).execute(transaction);

  const batches = new Map<StagedTable, string[]>();
  let length = 0;
  let sending: Promise<unknown> = Promise.resolve();
  const add = (table: StagedTable, row: object): void => {
    const json = JSON.stringify(row);
    length += json.length;
    if (!batches.get(table)?.push(json)) batches.set(table, [json]);
  };
  // One batch is on its way while the next is read.
  const flush = async (): Promise<void> => {
    await sending;
    const statements = [...batches].map(
      ([table, rows]) =>
        sql`insert into ${sql.table(table)} select * from json_to_recordset(${`[${rows.join()}]`}::json) as given (${sql.raw(COLUMNS[table])})`,
    );
    batches.clear();
    length = 0;
    sending = (async (): Promise<void> => {
      for (const statement of statements) await statement.execute(transaction);
    })();
    sending.catch(() => {});
  };

  let position = 0;
  try {
    for await (const record of source.records) {
      if ("assignment" in record) add("staged_assignments", { owner: record.userId, ...record.assignment });
      else if ("key" in record) add("staged_keys", { owner: record.userId, ...record.key });
      else {
        position += 1;
        const { id, email, username } = "user" in record ? record.user : record;
        const owner = source.linksById ? id : String(position);
        const named = { position, ...record.place, owner, id, id_given: id !== undefined, email, username };
        if ("problem" in record)
          add("staged_users", { ...named, problem: record.problem.toWellFormed().replaceAll("\0", "") });
        else {
          add("staged_users", { ...named, ...columnsOf(keyring, record.user) });
          for (const assignment of assignmentsOf(record.user)) add("staged_assignments", { owner, ...assignment });
        }
      }
      if (length > BATCH_LENGTH) await flush();
    }
    await flush();
  } finally {
    await sending;
  }
  await sql`
    create index on staged_users (position);
    create index on staged_assignments (owner);
    create index on staged_keys (owner);
    analyze staged_users (position, owner, id, email, username, problem), staged_assignments, staged_keys`.execute(
    transaction,
  );
  return position;
}

function columnsOf(keyring: Keyring, user: ImportedUser): object {
  const { id = randomUUID(), password, totp_secret: totpSecret } = user;
  const bytea = (bytes: Buffer): string => `\\x${bytes.toString("hex")}`;
  return {
    id,
    email_verified: user.email_verified,
    name: user.name,
    given_name: user.given_name,
    family_name: user.family_name,
    phone_number: user.phone_number,
    must_change_password: user.must_change_password,
    attributes: user.attributes,
    disabled: user.disabled,
    created_ms: user.createdAt,
    hash: user.password_hash,
    // Hashed only once it is known to be needed.
    sealed_password: password && bytea(keyring.seal(STAGED_PASSWORD, password)),
    sealed_totp: totpSecret && bytea(sealTotpSecret(keyring, id, totpSecret)),
    totp: user.totpParameters,
    backup_codes: user.backupCodes?.map((code) => bytea(fingerprintBackupCode(keyring, id, code))),
    identities: user.identities,
  };
}

function assignmentsOf({ roles, permissions }: ImportedUser): ImportedAssignment[] {
  return [
    ...roles.map((held) => ({ kind: "role" as const, ...held })),
    ...permissions.map((held) => ({ kind: "permission" as const, ...held })),
  ];
}
