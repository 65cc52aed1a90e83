import { hasSecret } from "../../apps/clients/client-credentials.ts";
import { addClientSecret } from "../../apps/clients/client-secrets.ts";
import { type ClientDefinition, saveClient } from "../../apps/clients/clients.ts";
import { countSelfRegistered, markSelfRegistered } from "../../apps/clients/self-registered.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { type Origin, recordAudit } from "../../platform/audit/audit-log.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import { type Database, lockUntilCommit } from "../../platform/database/database.ts";
import { GatehouseError } from "../../platform/gatehouse-error.ts";

const RETRY_AFTER_SECONDS = 3600;

/** Saves a client that has registered itself, and returns its secret if it has one. */
export function registerClient(
  { db, catalog, keyring }: { db: Database; catalog: Catalog; keyring: Keyring },
  origin: Origin,
  client: ClientDefinition,
  scopes: string[],
): Promise<string | undefined> {
  const { id, name, redirectUris } = client;
  return db.transaction().execute(async (transaction) => {
    await lockUntilCommit(transaction, "catalog");
    if ((await countSelfRegistered(transaction)) >= catalog.current().settings.client_registration.max_clients)
      throw new GatehouseError("limited", "This server takes no more clients for now.", {
        retryAfterSeconds: RETRY_AFTER_SECONDS,
      });
    await saveClient(transaction, client, "api");
    await markSelfRegistered(transaction, id, scopes);
    await recordAudit(transaction, {
      action: "client.registered",
      actor: { type: "anonymous", ...origin },
      target: { type: "client", id },
      details: { name, redirect_uris: redirectUris },
    });
    return hasSecret(client) ? addClientSecret(transaction, keyring, id, 0) : undefined;
  });
}
