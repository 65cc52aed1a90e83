import { type RawBuilder, sql } from "kysely";
import type { Logger } from "pino";
import type { Catalog } from "../../catalog/catalog.ts";
import { findUser } from "../../directory/users/users.ts";
import { recordAudit } from "../../platform/audit/audit-log.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import { type Database, secondsFromNow } from "../../platform/database/database.ts";
import type { SubjectType } from "../../platform/database/tables.ts";
import { formatTime } from "../../platform/i18n/local-formats.ts";
import { findLocale, LOCALES } from "../../platform/i18n/messages.ts";
import { queueMail } from "../../platform/mail/outbox.ts";
import type { RecurringTask } from "../../platform/scheduling/recurring-task.ts";

interface Dependencies {
  db: Database;
  catalog: Catalog;
  keyring: Keyring;
  log: Logger;
}

interface ExpiringKey {
  id: string;
  hint: string;
  subjectId: string;
  subjectType: SubjectType;
  expiresAt: Date;
}

const PAUSE_MS = 15_000;
const BATCH_ROWS = 500;

/** Tells the owner of each API key once that it is about to expire. Every replica may run it. */
export function keyReminders({ db, catalog, keyring, log }: Dependencies): RecurringTask {
  return {
    name: "reminding of API keys",
    pauseMs: PAUSE_MS,
    async run(stopping) {
      const leadSeconds = catalog.lastKnown().settings.api_keys.remind_before;
      if (leadSeconds === 0) return;
      for (const { id } of await listDueKeys(db, leadSeconds)) {
        if (stopping.aborted) return;
        const key = await db.transaction().execute(async (transaction) => {
          const claimed = await claimKey(transaction, id, leadSeconds);
          if (claimed) await remind(transaction, keyring, claimed);
          return claimed;
        });
        if (key?.subjectType === "client")
          log.warn(
            { client_id: key.subjectId, key_id: key.id, expires_at: key.expiresAt },
            "a client's API key expires soon: rotate it",
          );
      }
    },
  };
}

/** A short-lived key is due only in the last third of its life, or its reminder would come with the key itself. */
function isDue(leadSeconds: number): RawBuilder<boolean> {
  return sql`expires_at > now() and expires_at <= ${secondsFromNow(leadSeconds)}
    and expires_at - now() <= (expires_at - issued_at) / 3 and reminded_of is distinct from expires_at`;
}

async function listDueKeys(db: Database, leadSeconds: number): Promise<{ id: string }[]> {
  const { rows } = await sql<{ id: string }>`
    select id from api_keys where ${isDue(leadSeconds)} order by expires_at limit ${BATCH_ROWS}`.execute(db);
  return rows;
}

/** Gives the key to one of any number of replicas, and to none if it has been rotated meanwhile. */
async function claimKey(transaction: Database, id: string, leadSeconds: number): Promise<ExpiringKey | undefined> {
  const { rows } = await sql<ExpiringKey>`
    update api_keys set reminded_of = expires_at where id = ${id} and ${isDue(leadSeconds)}
    returning id, hint, subject_id, expires_at, (select type from subjects where id = subject_id) as subject_type`.execute(
    transaction,
  );
  return rows[0];
}

async function remind(transaction: Database, keyring: Keyring, key: ExpiringKey): Promise<void> {
  await recordAudit(transaction, {
    action: `${key.subjectType}.api_key_expiring`,
    actor: { type: "server" },
    target: { type: key.subjectType, id: key.subjectId },
    details: { key_id: key.id, expires_at: key.expiresAt.toISOString() },
  });
  const user = await findUser(transaction, key.subjectId);
  if (!user?.email || user.disabledAt) return;
  await queueMail(transaction, keyring, {
    to: user.email,
    kind: "api_key_expiring",
    locale: user.locale,
    // The hint and not the name, which could say anything. An imported key has no hint.
    values: {
      hint: key.hint && ` (…${key.hint})`,
      time: formatTime(key.expiresAt, findLocale([user.locale ?? ""]) ?? LOCALES[0]),
    },
    link: { path: "/account/keys" },
  });
}
