import { sql } from "kysely";
import { assign, clearAssignments } from "../../access/assignments/assignments.ts";
import { saveOrganization } from "../../access/assignments/organizations.ts";
import { type Group, saveGroups } from "../../access/groups/groups.ts";
import type { Api, Role } from "../../access/model/access-model.ts";
import { toRole } from "../../access/model/definition-schemas.ts";
import { saveApi, savePolicy, saveRoles } from "../../access/model/definitions.ts";
import { watchCredentials } from "../../accounts/revocation/end-client-access.ts";
import { toClientDefinition } from "../../apps/clients/client-schema.ts";
import { setClientSecrets } from "../../apps/clients/client-secrets.ts";
import { saveClient } from "../../apps/clients/clients.ts";
import { saveProvider } from "../../credentials/federation/providers.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import { type Database, now } from "../../platform/database/database.ts";
import { replaceFileSettings } from "../../platform/settings/stored-settings.ts";
import { groupEntriesOf } from "./groups/group-entries.ts";
import type { ConfigFile } from "./read.ts";
import type { Config } from "./schema.ts";

const RETIRING_TABLES = [
  "apis",
  "permissions",
  "roles",
  "groups",
  "policies",
  "organizations",
  "clients",
  "providers",
] as const;

/**
 * Makes the database say what the file says. All that the file owned is retired first, and what it still holds comes
 * back. Links to unknown names are left out here, and reported by `findReferenceProblems`.
 */
export async function writeCatalog(transaction: Database, keyring: Keyring, file: ConfigFile): Promise<void> {
  const { policies, organizations, clients } = file.config;
  const endWithdrawn = await watchCredentials(transaction, { type: "config" }, Object.keys(clients));
  for (const table of RETIRING_TABLES) {
    await transaction
      .updateTable(table)
      .set({ retiredAt: now })
      .where(sql<boolean>`managed_by = 'config' and retired_at is null`)
      .execute();
  }
  const definitions = toDefinitions(file.config);
  for (const api of definitions.apis) await saveApi(transaction, api, "config");
  await saveRoles(transaction, definitions.roles, "config");
  for (const [name, policy] of Object.entries(policies)) await savePolicy(transaction, { name, ...policy }, "config");
  for (const [id, { name = id }] of Object.entries(organizations))
    await saveOrganization(transaction, { id, name }, "config");
  await saveGroups(transaction, definitions.groups, "config");
  await clearAssignments(transaction, { source: "config" });
  for (const [id, client] of Object.entries(clients)) {
    const secrets = [client.secret, client.previous_secret].filter((secret) => secret !== undefined);
    await saveClient(transaction, toClientDefinition(id, client), "config");
    await setClientSecrets(transaction, keyring, id, secrets);
    await assign(transaction, id, client, "config");
  }
  await endWithdrawn();
  for (const [name, provider] of Object.entries(file.providers))
    await saveProvider(transaction, keyring, name, provider, "config");
  await replaceFileSettings(transaction, keyring, file.givenSettings);
}

export function toDefinitions(config: Config): { apis: Api[]; roles: Role[]; groups: Group[] } {
  const { apis, roles } = config;
  return {
    groups: groupEntriesOf(config).map(({ group }) => group),
    apis: Object.entries(apis).map(([name, { signing_alg: signingAlg, ...api }]) => ({ name, signingAlg, ...api })),
    roles: Object.entries(roles).map(([name, keys]) => toRole(name, keys)),
  };
}
