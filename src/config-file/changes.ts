import { isDeepStrictEqual } from "node:util";
import type { Snapshot } from "../catalog/catalog.ts";
import { flattenSettings } from "../platform/settings.ts";
import type { JsonObject } from "../platform/tables.ts";

export interface Change {
  kind: "api" | "role" | "client" | "setting" | "user";
  name: string;
  change: "added" | "changed" | "removed";
  /** For `changed`: which keys of the file differ. Never their values, which may be secret. */
  keys?: string[];
}

type Described = Map<string, JsonObject>;

export function compareSnapshots(before: Snapshot, after: Snapshot): Change[] {
  const [old, fresh] = [describe(before), describe(after)];
  return (["api", "role", "client", "setting"] as const).flatMap((kind) => compare(kind, old[kind], fresh[kind]));
}

const MAX_NAMED_REMOVALS = 10;

/** A file that was cut short is still a valid one, so the start says what it switched off. */
export function warnOfRemovals(fileName: string, changes: readonly Change[]): string[] {
  const names = changes.filter(({ change }) => change === "removed").map(({ kind, name }) => `${kind} ${name}`);
  if (names.length === 0) return [];
  const more = names.length > MAX_NAMED_REMOVALS ? ` and ${names.length - MAX_NAMED_REMOVALS} more` : "";
  const listed = names.slice(0, MAX_NAMED_REMOVALS).join(", ") + more;
  return [`${fileName} no longer has ${listed}. What leaves the file stops working until it is put back.`];
}

function compare(kind: Change["kind"], before: Described, after: Described): Change[] {
  return [...new Set([...before.keys(), ...after.keys()])].sort().flatMap((name): Change[] => {
    const [old, fresh] = [before.get(name), after.get(name)];
    if (!old || !fresh) return [{ kind, name, change: old ? "removed" : "added" }];
    const keys = Object.keys(fresh).filter((key) => !isDeepStrictEqual(old[key], fresh[key]));
    return keys.length > 0 ? [{ kind, name, change: "changed", keys }] : [];
  });
}

/** Each thing under the keys that it has in the file. */
function describe({
  model,
  clients,
  clientSubjects,
  settings,
}: Snapshot): Record<Exclude<Change["kind"], "user">, Described> {
  const each = <T>(things: ReadonlyMap<string, T>, keysOf: (thing: T) => JsonObject): Described =>
    new Map([...things].map(([name, thing]) => [name, keysOf(thing)]));
  return {
    api: each(model.apis, ({ audience, signingAlg, permissions }) => ({
      audience,
      signing_alg: signingAlg,
      permissions,
    })),
    role: each(model.roles, ({ description, inherits, permissions, isDefault, superuser, requireSecondFactor }) => ({
      description,
      inherits,
      permissions,
      default: isDefault,
      superuser,
      require_second_factor: requireSecondFactor,
    })),
    client: each(clients, (client) => ({
      type: client.type,
      name: client.name,
      url: client.url,
      secret: client.secretFingerprints,
      redirect_uris: client.redirectUris,
      post_logout_redirect_uris: client.postLogoutRedirectUris,
      first_party: client.firstParty,
      require_pkce: client.requirePkce,
      require_second_factor: client.requireSecondFactor,
      require_verified_email: client.requireVerifiedEmail,
      apis: client.apis,
      roles: clientSubjects.get(client.id)?.roles ?? [],
      permissions: clientSubjects.get(client.id)?.permissions ?? [],
    })),
    setting: new Map(flattenSettings(settings).map(({ key, value }) => [key, { value }])),
  };
}
