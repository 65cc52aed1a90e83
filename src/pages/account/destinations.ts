import { listAdmittingOrganizations, loadOrganizationNames } from "../../access/apps/admitting-organizations.ts";
import { decideAppAccess } from "../../access/apps/app-access.ts";
import { decide } from "../../access/decide.ts";
import { serverPermissionsOf } from "../../access/entitlements.ts";
import { organizationsOf, principalOf } from "../../access/principals.ts";
import type { Subject } from "../../access/subjects.ts";
import { type Client, findHomeUrl } from "../../apps/clients/clients.ts";
import type { Snapshot } from "../../catalog/catalog.ts";
import type { Database } from "../../platform/database/database.ts";
import type { Issuer } from "../../platform/settings/issuer.ts";

export interface App {
  name: string;
  url: string;
  /** Where the app lets the user in only within some organizations: their names. */
  organizations: string[];
}

/**
 * The apps whose `access` lets the user in. Of those that are open to all: the operator's own, and others that have a
 * `url`, where the user holds something or the app has no API.
 */
export async function listOpenableApps(db: Database, snapshot: Snapshot, subject: Subject): Promise<App[]> {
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
  const isOffered = (client: Client): boolean =>
    (client.firstParty || client.url !== undefined) && (client.apis.length === 0 || client.apis.some(holdsAnyOf));
  const apps = [...clients.values()].flatMap((client) => {
    const url = client.type !== "machine" && findHomeUrl(client);
    if (!url) return [];
    const isOpen = client.access ? decideAppAccess(snapshot, client, subject).allowed : isOffered(client);
    const within = client.access && !isOpen ? listAdmittingOrganizations(snapshot, client, subject) : [];
    return isOpen || within.length > 0 ? { name: client.name, url, within } : [];
  });
  const names = await loadOrganizationNames(
    db,
    apps.flatMap(({ within }) => within),
  );
  return apps
    .map(({ within, ...app }) => ({ ...app, organizations: within.map((id) => names.get(id) ?? id) }))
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
