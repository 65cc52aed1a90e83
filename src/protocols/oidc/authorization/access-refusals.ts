import type { Context } from "koa";
import type { AppRefusal } from "../../../access/apps/app-access.ts";
import { recordAudit, userTarget } from "../../../platform/audit/audit-log.ts";
import type { Database } from "../../../platform/database/database.ts";
import { originOf } from "../../../platform/http/client-address.ts";
import type { Counters } from "../../../platform/short-lived/counters.ts";

export const NO_ACCESS = "the user may not use this app";

/** For each user and app. A reload or a retry costs the caller nothing, and so could fill the audit log. */
const AUDITED = { limit: 5, windowSeconds: 3600 };

interface Refusal {
  userId: string;
  clientId: string;
  decision: AppRefusal;
  at: "sign_in" | "silent_sign_in" | "token";
}

export async function auditRefusal(
  { db, counters }: { db: Database; counters: Counters },
  ctx: Context,
  { userId, clientId, decision: { reason, failure }, at }: Refusal,
): Promise<void> {
  const { granted } = await counters.reserveOne({ key: `audited access_denied ${clientId} ${userId}`, ...AUDITED });
  if (!granted) return;
  await recordAudit(db, {
    action: "client.access_denied",
    actor: { type: "user", id: userId, ...originOf(ctx) },
    target: userTarget(userId),
    clientId,
    details: { reason, failure, at },
  });
}
