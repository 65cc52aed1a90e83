import { isDeepStrictEqual } from "node:util";
import { toGroupKeys } from "../../access/groups/group-schema.ts";
import { toRoleKeys } from "../../access/model/definition-schemas.ts";
import { toClientKeys } from "../../apps/clients/client-schema.ts";
import { loadSnapshot, type Snapshot } from "../../catalog/catalog.ts";
import { isIssuerOf, issuerOf } from "../../credentials/federation/providers.ts";
import type { Database } from "../../platform/database/database.ts";
import type { JsonObject } from "../../platform/database/tables.ts";
import { flattenSettings } from "../../platform/settings/settings.ts";
import { SMTP_PASSWORD } from "../../platform/settings/smtp-settings.ts";
import { describeGroupMembers } from "./groups/group-members.ts";
import { describeOrganizations } from "./users/members.ts";

const COMPARED = ["api", "role", "group", "policy", "organization", "client", "provider", "setting"] as const;

export interface Change {
  kind: (typeof COMPARED)[number] | "permission" | "user";
  name: string;
  /** What is `removed` stops working, and what is `deleted` has been pruned. */
  change: "added" | "changed" | "removed" | "deleted";
  /** For `changed`: which keys of the file differ. Never their values, which may be secret. */
  keys?: string[];
}

type Described = Map<string, JsonObject>;

/** All that the file can change. */
export type State = Snapshot & { organizations: Described; groupMembers: Map<string, string> };

export async function loadState(transaction: Database): Promise<State> {
  return {
    ...(await loadSnapshot(transaction)),
    organizations: await describeOrganizations(transaction),
    groupMembers: await describeGroupMembers(transaction),
  };
}

export function compareStates(before: State, after: State): Change[] {
  const [old, fresh] = [describe(before), describe(after)];
  return COMPARED.flatMap((kind) => compare(kind, old[kind], fresh[kind]));
}

const MAX_NAMED_REMOVALS = 10;

/** A file that was cut short is still a valid one, so the start says what it switched off. */
export function warnOfRemovals(fileName: string, changes: readonly Change[]): string[] {
  const names = changes.filter(({ change }) => change === "removed").map(({ kind, name }) => `${kind} ${name}`);
  if (names.length === 0) return [];
  const more = names.length > MAX_NAMED_REMOVALS ? ` and ${names.length - MAX_NAMED_REMOVALS} more` : "";
  const listed = names.slice(0, MAX_NAMED_REMOVALS).join(", ") + more;
  return [`${fileName} no longer has ${listed}. Anything removed from the file stops working until it is put back.`];
}

export function warnOfNewIssuers(before: State, after: State): string[] {
  return [...after.providers.values()].flatMap(({ name, config }) => {
    const old = before.providers.get(name);
    if (!old || isIssuerOf(config, issuerOf(old.config))) return [];
    return `Provider ${name} has another issuer. Accounts that were linked under the old issuer cannot sign in through it until that issuer is put back.`;
  });
}

function compare(kind: Change["kind"], before: Described, after: Described): Change[] {
  return [...new Set([...before.keys(), ...after.keys()])].sort().flatMap((name): Change[] => {
    const [old, fresh] = [before.get(name), after.get(name)];
    if (!old || !fresh) return [{ kind, name, change: old ? "removed" : "added" }];
    const keys = Object.keys({ ...old, ...fresh }).filter((key) => !isDeepStrictEqual(old[key], fresh[key]));
    return keys.length > 0 ? [{ kind, name, change: "changed", keys }] : [];
  });
}

/** Each thing under the keys that it has in the file. */
function describe({
  model,
  clients,
  clientSubjects,
  providers,
  settings,
  sealedSmtpPassword,
  organizations,
  groupMembers,
}: State): Record<(typeof COMPARED)[number], Described> {
  const each = <T>(things: ReadonlyMap<string, T>, keysOf: (thing: T) => JsonObject): Described =>
    new Map([...things].map(([name, thing]) => [name, keysOf(thing)]));
  return {
    api: each(model.apis, ({ audience, signingAlg, permissions }) => ({
      audience,
      signing_alg: signingAlg,
      permissions,
    })),
    role: each(model.roles, toRoleKeys),
    group: each(model.groups, (group) => ({ ...toGroupKeys(group), members: groupMembers.get(group.name) })),
    policy: each(model.policies, ({ description, effect, roles, permissions, when }) => ({
      description,
      effect,
      roles,
      permissions,
      when,
    })),
    organization: organizations,
    client: each(clients, (client) => ({
      ...toClientKeys(client),
      secret: client.secrets,
      roles: clientSubjects.get(client.id)?.roles ?? [],
      permissions: clientSubjects.get(client.id)?.permissions ?? [],
    })),
    provider: each(providers, ({ config, secretFingerprint }) => ({ ...config, secret: secretFingerprint })),
    setting: new Map([
      ...flattenSettings(settings).map(({ key, value }): [string, JsonObject] => [key, { value }]),
      ...(sealedSmtpPassword ? [[SMTP_PASSWORD, { value: sealedSmtpPassword }] as [string, JsonObject]] : []),
    ]),
  };
}
