import { isDeepStrictEqual } from "node:util";
import { stringify } from "yaml";
import type { z } from "zod";
import { toGroupKeys } from "../../../access/groups/group-schema.ts";
import { toRoleKeys } from "../../../access/model/definition-schemas.ts";
import { findUnknownPermission } from "../../../access/model/known-names.ts";
import { ADMINISTRATOR_ROLE, BUILT_IN_API } from "../../../access/model/permission-names.ts";
import type { Assignment } from "../../../access/subjects.ts";
import { hasSecret } from "../../../apps/clients/client-credentials.ts";
import { toClientKeys } from "../../../apps/clients/client-schema.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import { type IdentityProvider, openProviderSecret } from "../../../credentials/federation/providers.ts";
import { withoutIgnored } from "../../../platform/branding/branding-problems.ts";
import type { Keyring } from "../../../platform/crypto/keyring.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { nestSettings, writtenValueOf } from "../../../platform/settings/setting-keys.ts";
import { SMTP_PASSWORD } from "../../../platform/settings/smtp-settings.ts";
import { loadSettingOwners } from "../../../platform/settings/stored-settings.ts";
import { configSchema } from "../schema.ts";
import { loadMembers, toAssignmentEntry } from "./members.ts";
import { createPlaceholders, type Placeholders, toFileValue } from "./placeholders.ts";

interface Dependencies {
  db: Database;
  keyring: Keyring;
  snapshot: Snapshot;
}

type Kind = "apis" | "roles" | "groups" | "policies" | "organizations" | "clients";

/** What is in force as a config file, with a variable in place of each secret. */
export async function exportConfigFile(dependencies: Dependencies): Promise<{ yaml: string; variables: string[] }> {
  const { db, keyring, snapshot } = dependencies;
  const secrets = createPlaceholders();
  const providers = [...snapshot.providers.values()];
  const { branding, ignored } = withoutIgnored(snapshot.settings);
  const sections = {
    ...(await describeDefinitions(dependencies, secrets)),
    providers: Object.fromEntries(providers.map((one) => [one.name, describeProvider(keyring, one, secrets)])),
    settings: await describeSettings(db, { ...snapshot, settings: { ...snapshot.settings, branding } }, secrets),
  };
  const filled = Object.entries(sections).filter(([, section]) => Object.keys(section).length > 0);
  const { variables } = secrets;
  const unvetted = providers.filter(({ config, issuerVetted }) => config.type === "oidc" && !issuerVetted);
  const notes = [
    "Exported from Gatehouse. Run `gatehouse plan` on this file before you apply it.",
    ...(variables.length > 0 ? ["It holds no secrets. Set these environment variables to them:"] : []),
    ...variables.map((variable) => `  ${variable}`),
    ...ignored.map((path) => `Left out, because the server ignores it: settings.branding.${path}`),
    ...unvetted.map(
      ({ name }) => `Check the issuer of the provider ${name}: in a file, it may be on a private network.`,
    ),
  ];
  const body = stringify(toFileValue(Object.fromEntries(filled)), { lineWidth: 0, aliasDuplicateObjects: false });
  return { yaml: `${notes.map((note) => `# ${note}\n`).join("")}\n${body}`, variables };
}

/** A link to something that a config file has retired gives nothing, and would keep the file from being applied. */
async function describeDefinitions(
  { db, snapshot: { model, clients, clientSubjects } }: Dependencies,
  secrets: Placeholders,
): Promise<Record<Kind | "users", object>> {
  const members = await loadMembers(db);
  const rows = await db.selectFrom("organizations").select(["id", "name"]).where("retiredAt", "is", null).execute();
  const organizations = new Map(rows.map(({ id, name }) => [id, name]));
  const isRole = (name: string): boolean => model.roles.has(name);
  const isPermission = (name: string): boolean => findUnknownPermission(model, name) === undefined;
  const held = (key: string, all: readonly Assignment[] | undefined, exists: (name: string) => boolean): unknown[] =>
    (all ?? [])
      .filter(({ name, expiresAt = Infinity }) => exists(name) && expiresAt > Date.now())
      .filter(({ organization }) => organization === undefined || organizations.has(organization))
      .map((assignment) => toAssignmentEntry(key, assignment));
  return {
    apis: describeEach("apis", model.apis, ({ name, audience, signingAlg, permissions }) =>
      name === BUILT_IN_API ? undefined : { audience, signing_alg: signingAlg, permissions },
    ),
    roles: describeEach("roles", model.roles, (role) => {
      const links = { inherits: role.inherits.filter(isRole), permissions: role.permissions.filter(isPermission) };
      return role.name === ADMINISTRATOR_ROLE ? undefined : { ...toRoleKeys(role), ...links };
    }),
    groups: describeEach("groups", model.groups, (group) => ({
      ...toGroupKeys(group),
      parents: group.parents.filter((name) => model.groups.has(name)),
      roles: group.roles.filter(isRole),
      members: members.byGroup.get(group.name),
    })),
    policies: describeEach("policies", model.policies, ({ description, effect, roles, permissions, when }) => ({
      description,
      effect,
      roles,
      permissions,
      when,
    })),
    organizations: describeEach("organizations", organizations, (name, id) => ({
      name: name === id ? undefined : name,
      members: members.byOrganization.get(id),
    })),
    clients: describeEach("clients", clients, (client, id) => {
      if (client.selfRegistered) return undefined;
      return {
        ...toClientKeys(client),
        apis: client.apis.filter((name) => model.apis.has(name)),
        secret: hasSecret(client) ? secrets.add("client", id, "secret") : undefined,
        roles: held("role", clientSubjects.get(id)?.roles, isRole),
        permissions: held("permission", clientSubjects.get(id)?.permissions, isPermission),
      };
    }),
    users: members.users,
  };
}

/** Sorted by name, and without the keys that say what is the default anyway. */
function describeEach<T>(
  kind: Kind,
  things: ReadonlyMap<string, T>,
  keysOf: (thing: T, name: string) => JsonObject | undefined,
): JsonObject {
  const shape: Record<string, z.ZodType> = configSchema.shape[kind].unwrap().valueType.shape;
  const defaults = new Map(Object.entries(shape).map(([key, schema]) => [key, schema.safeParse(undefined).data]));
  const isSaid = ([key, value]: [string, unknown]): boolean =>
    value !== undefined && !isDeepStrictEqual(value, defaults.get(key));
  return Object.fromEntries(
    [...things.keys()].sort().flatMap((name) => {
      const keys = keysOf(things.get(name) as T, name);
      return keys ? [[name, Object.fromEntries(Object.entries(keys).filter(isSaid))]] : [];
    }),
  );
}

function describeProvider(keyring: Keyring, provider: IdentityProvider, secrets: Placeholders): JsonObject {
  const { name, config } = provider;
  if (config.type === "apple") return { ...config, private_key: secrets.add("provider", name, "private_key") };
  const isPublic = openProviderSecret(keyring, provider) === "";
  return { ...config, client_secret: isPublic ? undefined : secrets.add("provider", name, "secret") };
}

/** Only those that someone has set, so that the rest stay open to the console and follow later defaults. */
async function describeSettings(db: Database, snapshot: Snapshot, secrets: Placeholders): Promise<JsonObject> {
  const { settings, model } = snapshot;
  const exported = (key: string): unknown => {
    if (key === SMTP_PASSWORD) return secrets.add("smtp", "password");
    if (key !== "client_registration.apis") return writtenValueOf(settings, key);
    return settings.client_registration.apis.filter((name) => model.apis.has(name));
  };
  return nestSettings([...(await loadSettingOwners(db)).keys()].map((key) => [key, exported(key)]));
}
