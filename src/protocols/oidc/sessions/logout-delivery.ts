import { randomUUID } from "node:crypto";
import { type JWK, SignJWT } from "jose";
import type { Logger } from "pino";
import type { GetKeySet } from "../../../apps/signing-keys/key-set.ts";
import { DEFAULT_ID_TOKEN_ALGORITHM } from "../../../apps/signing-keys/signing-keys.ts";
import type { Catalog } from "../../../catalog/catalog.ts";
import {
  type BackChannelLogout,
  claimBackChannelLogouts,
  postponeBackChannelLogout,
  removeBackChannelLogout,
} from "../../../directory/sessions/app-sessions.ts";
import { recordAudit, userTarget } from "../../../platform/audit/audit-log.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { GuardedRequest } from "../../../platform/http/guarded-request.ts";
import type { Metrics } from "../../../platform/observability/metrics.ts";
import type { RecurringTask } from "../../../platform/scheduling/recurring-task.ts";
import type { Issuer } from "../../../platform/settings/issuer.ts";

interface Dependencies {
  db: Database;
  catalog: Catalog;
  issuer: Issuer;
  metrics: Metrics;
  log: Logger;
  getKeySet: GetKeySet;
  guardedRequest: GuardedRequest;
}

const POLL_MS = 500;
const AT_ONCE = 20;
const LEASE_SECONDS = 60;
const MAX_RETRY_PAUSE_SECONDS = 300;
const GIVE_UP_SECONDS = 24 * 3600;
/** What an app answers to a token that it will never accept (OpenID Connect Back-Channel Logout, section 2.8). */
const REFUSED = 400;

/** Delivers each back-channel logout notification at least once. Every replica may run it. */
export function logoutDelivery({
  db,
  catalog,
  issuer,
  metrics,
  log,
  getKeySet,
  guardedRequest,
}: Dependencies): RecurringTask {
  const sign = ({ clientId, userId, sid }: BackChannelLogout): Promise<string> => {
    // Apps verify it as they do their ID tokens (OpenID Connect Back-Channel Logout, section 2.6).
    const alg = catalog.lastKnown().clients.get(clientId)?.idTokenSigningAlg ?? DEFAULT_ID_TOKEN_ALGORITHM;
    const key = getKeySet().find((candidate) => candidate.alg === alg) as JWK;
    return new SignJWT({ sid, events: { "http://schemas.openid.net/event/backchannel-logout": {} } })
      .setProtectedHeader({ alg, typ: "logout+jwt", kid: key.kid })
      .setIssuer(issuer.url)
      .setAudience(clientId)
      .setSubject(userId)
      .setJti(randomUUID())
      .setIssuedAt()
      .setExpirationTime("2m")
      .sign(key);
  };

  const fail = async (notice: BackChannelLogout, problem: string, final: boolean): Promise<void> => {
    const { id, clientId, userId, attempts, ageSeconds } = notice;
    const retry = !final && ageSeconds < GIVE_UP_SECONDS;
    metrics.backChannelLogouts.inc({ result: retry ? "retried" : "dropped" });
    log.warn(
      { clientId, problem, attempts },
      `a back-channel logout was not delivered, and ${retry ? "will be tried again" : "is dropped"}`,
    );
    if (retry) return postponeBackChannelLogout(db, id, Math.min(2 ** attempts, MAX_RETRY_PAUSE_SECONDS));
    await removeBackChannelLogout(db, id);
    await recordAudit(db, {
      action: "logout_notice.dropped",
      actor: { type: "server" },
      target: userTarget(userId),
      clientId,
      details: { problem, attempts },
    });
  };

  const deliver = async (notice: BackChannelLogout): Promise<void> => {
    const uri = catalog.lastKnown().clients.get(notice.clientId)?.backchannelLogoutUri;
    if (uri === undefined) return removeBackChannelLogout(db, notice.id);
    const form = new URLSearchParams({ logout_token: await sign(notice) });
    const answer = await guardedRequest(uri, form).catch(
      (error: NodeJS.ErrnoException) => error.message || String(error.code),
    );
    if (typeof answer === "string") return fail(notice, answer, false);
    if (answer.status >= 300) return fail(notice, `it answered ${answer.status}`, answer.status === REFUSED);
    metrics.backChannelLogouts.inc({ result: "sent" });
    return removeBackChannelLogout(db, notice.id);
  };

  const isInUse = (): boolean =>
    catalog
      .lastKnown()
      .clients.values()
      .some((client) => client.backchannelLogoutUri);
  return {
    name: "logout delivery",
    pauseMs: POLL_MS,
    async run(stopping) {
      while (!stopping.aborted && isInUse()) {
        const notices = await claimBackChannelLogouts(db, AT_ONCE, LEASE_SECONDS);
        await Promise.all(notices.map(deliver));
        if (notices.length < AT_ONCE) return;
      }
    },
  };
}
