import { join } from "node:path";
import { keyReminders } from "../accounts/api-keys/key-reminders.ts";
import type { Services } from "../accounts/services.ts";
import { purgeUnusedClients } from "../apps/clients/self-registered.ts";
import { CATALOG_POLL_MS } from "../catalog/catalog.ts";
import { purgeChangeFeed } from "../catalog/change-feed.ts";
import { purgeAppSessions } from "../directory/sessions/app-sessions.ts";
import { purgeAuditLog } from "../platform/audit/audit-log.ts";
import { purgeExpired } from "../platform/database/purge.ts";
import { createComposer } from "../platform/mail/compose.ts";
import { mailDelivery } from "../platform/mail/delivery.ts";
import { findSmtpUrl, senderOf } from "../platform/mail/mail-server.ts";
import { folderTransport, smtpTransport } from "../platform/mail/transports.ts";
import type { RecurringTask } from "../platform/scheduling/recurring-task.ts";
import { logoutDelivery } from "../protocols/oidc/sessions/logout-delivery.ts";
import { keyRotation } from "./key-rotation.ts";
import type { Surroundings } from "./services.ts";

const PURGE_PAUSE_MS = 5 * 60_000;

/** Every process runs all of these. A lock or a lease in the database lets one do each piece of work. */
export function recurringTasks(services: Services, surroundings: Surroundings): RecurringTask[] {
  const {
    environment: { smtpUrl, dataDir },
    log,
    messages,
  } = surroundings;
  const { db, catalog, issuer, keyring } = services;
  const purge = async (stopping: AbortSignal): Promise<void> => {
    await purgeExpired(db, stopping);
    await purgeChangeFeed(db, stopping);
    await purgeAppSessions(db, stopping);
    await purgeUnusedClients(db, catalog.current().settings.client_registration.unused_lifetime);
    await purgeAuditLog(db, catalog.current().settings.audit.retention, stopping);
  };
  return [
    { name: "confirming the catalog", pauseMs: CATALOG_POLL_MS, run: catalog.refresh },
    { name: "the purge", pauseMs: PURGE_PAUSE_MS, run: purge },
    keyRotation(services),
    keyReminders({ ...services, log }),
    logoutDelivery({ ...services, ...surroundings }),
    mailDelivery({
      ...services,
      log,
      compose: createComposer(issuer, messages, () => catalog.lastKnown().settings),
      send(mail) {
        const url = findSmtpUrl(smtpUrl, keyring, catalog.lastKnown());
        return (url === undefined ? folderTransport(join(dataDir, "mail")) : smtpTransport(url))(mail);
      },
      sender: () => senderOf(catalog.lastKnown().settings, issuer.hostname),
    }),
  ];
}
