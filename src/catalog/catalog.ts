import { type AccessModel, loadAccessModel } from "../authorization/access-model.ts";
import { loadClientSubjects, type Subject } from "../authorization/subjects.ts";
import { type Client, loadClients } from "../clients/clients.ts";
import type { Database } from "../platform/database.ts";
import { GatehouseError } from "../platform/gatehouse-error.ts";
import { loadSettings, type Settings } from "../platform/settings.ts";

/** All that hot paths would otherwise read from the database, as it stood at one moment. */
export interface Snapshot {
  version: string;
  model: AccessModel;
  clients: ReadonlyMap<string, Client>;
  clientSubjects: ReadonlyMap<string, Subject>;
  settings: Settings;
}

export interface Catalog {
  /** Throws `unavailable` rather than grant from a copy that has gone unconfirmed for too long. */
  current(): Snapshot;
  /** For what grants nothing, such as an app's name on an error page. */
  lastKnown(): Snapshot;
  /** Once this resolves, the copy holds every change that had committed when it was called. */
  refresh(): Promise<void>;
}

/** Asking, unlike LISTEN, cannot miss a change and works through a connection pooler. */
export const CATALOG_POLL_MS = 400;
const MAX_UNCONFIRMED_MS = 10_000;

export async function openCatalog(db: Database): Promise<Catalog> {
  let confirmedAt = performance.now();
  let snapshot = await loadConsistently(db);
  let latest: Promise<unknown> = Promise.resolve();

  const confirm = async (): Promise<void> => {
    const askedAt = performance.now();
    if ((await readVersion(db)) !== snapshot.version) snapshot = await loadConsistently(db);
    confirmedAt = askedAt;
  };
  return {
    current() {
      if (performance.now() - confirmedAt <= MAX_UNCONFIRMED_MS) return snapshot;
      throw new GatehouseError("unavailable", "Clients and roles cannot be confirmed with the database.");
    },
    lastKnown: () => snapshot,
    refresh() {
      // One at a time, so that a slow load of an older state cannot replace a newer one.
      const refreshed = latest.then(confirm, confirm);
      latest = refreshed;
      return refreshed;
    },
  };
}

function loadConsistently(db: Database): Promise<Snapshot> {
  return db.transaction().setIsolationLevel("repeatable read").execute(loadSnapshot);
}

export async function loadSnapshot(transaction: Database): Promise<Snapshot> {
  return {
    version: await readVersion(transaction),
    model: await loadAccessModel(transaction),
    clients: await loadClients(transaction),
    clientSubjects: await loadClientSubjects(transaction),
    settings: await loadSettings(transaction),
  };
}

async function readVersion(db: Database): Promise<string> {
  return (await db.selectFrom("catalogVersion").select("version").executeTakeFirstOrThrow()).version;
}
