import { LRUCache } from "lru-cache";
import type { Logger } from "pino";
import { appPrincipalOf } from "../../../access/apps/app-access.ts";
import { type ClaimFailure, evaluateClaims } from "../../../access/apps/app-claims.ts";
import { scopeOfClaim } from "../../../access/apps/standard-claims.ts";
import type { AccessModel } from "../../../access/model/access-model.ts";
import type { Subject } from "../../../access/subjects.ts";
import type { Client } from "../../../apps/clients/clients.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { createLogQuota, type LogQuota } from "../../../platform/observability/log-quota.ts";

/** Where an account's claims hold those that the library must not filter. See `patches/custom-claims.ts`. */
export const CUSTOM_CLAIMS = Symbol("custom claims");

const MAX_QUOTAS = 1000;

/** For an access token and its introspection. A standard claim keeps to its scope, which a machine cannot ask for. */
export function accessTokenCustomClaims(
  model: AccessModel,
  client: Client,
  subject: Subject,
  organization: string | undefined,
  scopes: readonly string[],
): { claims: JsonObject; failures: ClaimFailure[] } {
  if (!client.claims) return { claims: {}, failures: [] };
  const { values, failures } = evaluateClaims(
    client,
    appPrincipalOf(model, client, subject, organization),
    "access_token",
  );
  const isSent = ([name, value]: [string, unknown]): boolean => {
    const scope = subject.type === "user" ? scopeOfClaim(name) : undefined;
    return value !== undefined && (scope === undefined || scopes.includes(scope));
  };
  return { claims: Object.fromEntries([...values].filter(isSent)), failures };
}

/** Writes one line a minute for each claim of each client. */
export function createClaimFailureLog(log: Logger): (client: Client, failures: readonly ClaimFailure[]) => void {
  const quotas = new LRUCache<string, LogQuota>({ max: MAX_QUOTAS });
  return ({ id }, failures) => {
    for (const { claim, reason } of failures) {
      const key = `${id} ${claim}`;
      const quota = quotas.get(key) ?? createLogQuota(1, 60);
      quotas.set(key, quota);
      const counted = quota();
      if (counted) log.warn({ client_id: id, claim, reason, ...counted }, "a custom claim was left out");
    }
  };
}
