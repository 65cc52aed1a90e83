import type { AccessModel } from "../authorization/access-model.ts";
import { PatternSet } from "../authorization/permission-names.ts";
import { organizationsOf, type Principal, principalOf } from "../authorization/principals.ts";
import { findUserSubject, type Subject } from "../authorization/subjects.ts";
import type { Database } from "../platform/database.ts";
import { GatehouseError } from "../platform/gatehouse-error.ts";
import type { Counters } from "../platform/short-lived/counters.ts";
import { type ApiKey, findApiKey, recordApiKeyUse } from "./api-keys.ts";

export interface VerifiedApiKey {
  /** One that is for a single API names only the permissions of that. */
  key: ApiKey;
  /** Its owner, as they are now. */
  principal: Principal;
}

const HOUR_SECONDS = 3600;
const LAST_USED_PRECISION_MS = 60_000;

/** Reads the key and its owner anew, so a revocation or a lost role counts at once in every process. */
export async function verifyApiKey(
  db: Database,
  { model, clientSubjects }: { model: AccessModel; clientSubjects: ReadonlyMap<string, Subject> },
  secret: string,
): Promise<VerifiedApiKey | undefined> {
  const key = await findApiKey(db, secret);
  const owner = key && (clientSubjects.get(key.subjectId) ?? (await findUserSubject(db, key.subjectId)));
  if (!key || !owner || owner.disabled) return undefined;
  const organization = key.organizationId ?? undefined;
  if (organization !== undefined && !organizationsOf(owner).includes(organization)) return undefined;
  const named = new PatternSet(key.permissions);
  const ofApi = key.api === null ? undefined : (model.apis.get(key.api)?.permissions ?? []);
  const permissions = ofApi?.filter((name) => named.covers(name)) ?? key.permissions;
  return { key: { ...key, permissions }, principal: principalOf(model, owner, organization) };
}

/** Counts a use, or throws `limited`. The count belongs to the key's id, so rotating it does not start a new hour. */
export async function countApiKeyUse(db: Database, counters: Counters, key: ApiKey): Promise<void> {
  const { id, requestsPerHour: limit, lastUsedAt } = key;
  const { granted, secondsLeft } = await counters.reserveOne({
    key: `api-key ${id}`,
    limit,
    windowSeconds: HOUR_SECONDS,
  });
  if (!granted) {
    throw new GatehouseError("limited", `The key has reached its limit of ${limit} requests an hour.`, {
      retryAfterSeconds: Math.max(1, secondsLeft),
    });
  }
  if (!lastUsedAt || Date.now() - lastUsedAt.getTime() > LAST_USED_PRECISION_MS) await recordApiKeyUse(db, id);
}
