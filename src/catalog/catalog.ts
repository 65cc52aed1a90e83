import type { AccessModel } from "../access/model/access-model.ts";
import { loadAccessModel } from "../access/model/definitions.ts";
import { loadClientSubjects, loadUserSubjects, type Subject } from "../access/subjects.ts";
import { type Client, loadClients } from "../apps/clients/clients.ts";
import { loadSigningKeys, type StoredKey } from "../apps/signing-keys/signing-keys.ts";
import { type IdentityProvider, loadProviders } from "../credentials/federation/providers.ts";
import type { Database } from "../platform/database/database.ts";
import { GatehouseError } from "../platform/gatehouse-error.ts";
import { loadSettings, type Settings } from "../platform/settings/settings.ts";
import { loadSealedSmtpPassword } from "../platform/settings/stored-settings.ts";
import { createChangeFeed } from "./change-feed.ts";
import { createSubjectCache, type SubjectCache, type SubjectCacheOptions } from "./subject-cache.ts";

/** All that hot paths would otherwise read from the database, as it stood at one moment. */
export interface Snapshot {
  version: string;
  model: AccessModel;
  clients: ReadonlyMap<string, Client>;
  clientSubjects: ReadonlyMap<string, Subject>;
  providers: ReadonlyMap<string, IdentityProvider>;
  signingKeys: readonly StoredKey[];
  settings: Settings;
  sealedSmtpPassword: Buffer | undefined;
}

export interface Catalog {
  /** Throws `unavailable` rather than grant from a copy that has gone unconfirmed for too long. */
  current(): Snapshot;
  /** For what grants nothing, such as an app's name on an error page. */
  lastKnown(): Snapshot;
  /** For decisions. Users are cached, and forgotten when they change. */
  findSubject(type: string, id: string): Subject | undefined | Promise<Subject | undefined>;
  /** A further cache that forgets a subject's entry when the subject changes or one of its tokens is revoked. */
  cacheBySubject<T>(options: SubjectCacheOptions<T>): SubjectCache<T>;
  /** Once this resolves, the copy holds every change that had committed when it was called. */
  refresh(): Promise<void>;
  /** When the database could not be reached, in seconds before now, if that ended no longer ago than this. */
  findRecentOutage(withinSeconds: number): { beganSecondsAgo: number; seconds: number } | undefined;
}

/** Asking, unlike LISTEN, cannot miss a change and works through a connection pooler. */
export const CATALOG_POLL_MS = 250;
const MAX_UNCONFIRMED_MS = 10_000;
/** Room for over 100,000 users with a few roles each. */
const CACHED_USERS_BYTES = 128 * 1024 * 1024;

/** `confirmKeys` throws where this process cannot open what the catalog holds, which leaves its copy unconfirmed. */
export async function openCatalog(db: Database, confirmKeys?: () => Promise<void>): Promise<Catalog> {
  const readChanges = createChangeFeed(db);
  let confirmedAt = performance.now();
  let snapshot = await loadConsistently(db);
  let latest: Promise<unknown> = Promise.resolve();
  let outage = { from: -Infinity, until: -Infinity };
  const caches: SubjectCache<unknown>[] = [];

  const cacheBySubject: Catalog["cacheBySubject"] = (options) => {
    const cache = createSubjectCache(options);
    caches.push(cache);
    return cache;
  };
  const users = cacheBySubject<Subject | undefined>({
    maxBytes: CACHED_USERS_BYTES,
    bytesOf: estimateBytes,
    async load(ids) {
      const found = new Map((await loadUserSubjects(db, ids)).map((user) => [user.id, user]));
      return ids.map((id) => found.get(id));
    },
  });
  const confirm = async (): Promise<void> => {
    const askedAt = performance.now();
    const { catalogVersion, subjects } = await readChanges();
    for (const cache of caches) for (const id of subjects === "all" ? [undefined] : subjects) cache.forget(id);
    await confirmKeys?.();
    if (catalogVersion !== snapshot.version) snapshot = await loadConsistently(db);
    confirmedAt = askedAt;
    if (outage.until === Infinity) outage.until = performance.now();
  };
  const current = (): Snapshot => {
    if (performance.now() - confirmedAt <= MAX_UNCONFIRMED_MS) return snapshot;
    throw new GatehouseError("unavailable", "Clients and roles cannot be confirmed with the database.");
  };
  return {
    current,
    lastKnown: () => snapshot,
    cacheBySubject,
    findSubject(type, id) {
      if (type === "user") return users.get(id);
      return type === "client" ? current().clientSubjects.get(id) : undefined;
    },
    refresh() {
      // One at a time, so that a slow load of an older state cannot replace a newer one.
      const refreshed = latest.then(confirm, confirm);
      latest = refreshed.catch(() => {
        outage = { from: confirmedAt, until: Infinity };
      });
      return refreshed;
    },
    findRecentOutage(withinSeconds) {
      const at = performance.now();
      const until = Math.min(outage.until, at);
      if (at - until >= withinSeconds * 1000) return undefined;
      return { beganSecondsAgo: (at - outage.from) / 1000, seconds: (until - outage.from) / 1000 };
    },
  };
}

function estimateBytes(subject: Subject | undefined): number {
  if (!subject) return 150;
  const { roles, permissions, groups, memberships, email = "", username = "", name = "", attributes } = subject;
  return (
    450 +
    email.length +
    2 * (username.length + name.length) +
    100 * (roles.length + permissions.length + groups.length + memberships.length) +
    8 * JSON.stringify(attributes).length
  );
}

function loadConsistently(db: Database): Promise<Snapshot> {
  return db
    .transaction()
    .setIsolationLevel("repeatable read")
    .execute((transaction) => loadSnapshot(transaction));
}

/** Gives `known` back where nothing has changed since it was loaded. */
export async function loadSnapshot(transaction: Database, known?: Snapshot): Promise<Snapshot> {
  const version = await readVersion(transaction);
  if (version === known?.version) return known;
  const settings = await loadSettings(transaction);
  return {
    version,
    model: await loadAccessModel(transaction),
    clients: await loadClients(transaction, settings.client_registration.apis),
    clientSubjects: await loadClientSubjects(transaction),
    providers: await loadProviders(transaction),
    signingKeys: await loadSigningKeys(transaction),
    settings,
    sealedSmtpPassword: await loadSealedSmtpPassword(transaction),
  };
}

async function readVersion(db: Database): Promise<string> {
  return (await db.selectFrom("catalogVersion").select("version").executeTakeFirstOrThrow()).version;
}
