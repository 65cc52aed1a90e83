import { decideAppAccess } from "../../access/apps/app-access.ts";
import { decide } from "../../access/decide.ts";
import { serverPermissionsOf } from "../../access/entitlements.ts";
import { organizationsOf, principalOf } from "../../access/principals.ts";
import type { Subject } from "../../access/subjects.ts";
import { type Client, findHomeUrl } from "../../apps/clients/clients.ts";
import type { Snapshot } from "../../catalog/catalog.ts";
import type { Issuer } from "../../platform/settings/issuer.ts";

export interface App {
  name: string;
  url: string;
}

/**
 * The apps whose `access` lets the user in. Of those that are open to all: the operator's own, and others that have a
 * `url`, where the user holds something or the app has no API.
 */
export function listOpenableApps(snapshot: Snapshot, subject: Subject): App[] {
  const { clients, model } = snapshot;
  const organizations = [undefined, ...organizationsOf(subject)];
  const principals = organizations.map((organization) => principalOf(model, subject, organization));
  const holdsAnyOf = (api: string): boolean => {
    const permissions = model.apis.get(api)?.permissions ?? [];
    return (
      permissions.length === 0 ||
      permissions.some((name) => principals.some((principal) => decide(model, principal, name).effect !== "deny"))
    );
  };
  const isListed = (client: Client): boolean =>
    client.access
      ? organizations.some((organization) => decideAppAccess(snapshot, client, subject, { organization }).allowed)
      : (client.firstParty || client.url !== undefined) && (client.apis.length === 0 || client.apis.some(holdsAnyOf));
  return [...clients.values()]
    .filter((client) => client.type !== "machine" && isListed(client))
    .flatMap((client) => {
      const url = findHomeUrl(client);
      return url ? { name: client.name, url } : [];
    })
    .sort((first, second) => first.name.localeCompare(second.name));
}

export function canAdminister({ model }: Snapshot, subject: Subject): boolean {
  return serverPermissionsOf(model, subject).length > 0;
}

/** Where a sign-in at the server itself ends. A role that was given comes before a default one, and each before those it inherits. */
export function landingUrlOf(snapshot: Snapshot, issuer: Issuer, subject: Subject): string {
  const { model } = snapshot;
  const roles = principalOf(model, subject)
    .lineages.toSorted((first, second) => second.roles.size - first.roles.size)
    .flatMap((lineage) => [...lineage.roles.keys()].flatMap((name) => model.roles.get(name) ?? []))
    .filter((role) => role.landingUrl !== undefined);
  const role = roles.find(({ isDefault }) => !isDefault) ?? roles[0];
  return role?.landingUrl ?? `${issuer.url}/account`;
}
