import type { ClientDefinition } from "../../apps/clients/clients.ts";
import type { Database } from "../../platform/database/database.ts";
import type { AccessModel } from "../model/access-model.ts";
import { organizationsOf } from "../principals.ts";
import type { Subject } from "../subjects.ts";
import { decideAppAccess } from "./app-access.ts";

/** The ids of the user's own organizations in which an app lets them in. */
export function listAdmittingOrganizations(
  rules: { model: AccessModel },
  client: ClientDefinition,
  subject: Subject,
): string[] {
  if (!client.organizations) return [];
  return organizationsOf(subject).filter(
    (organization) => decideAppAccess(rules, client, subject, { organization }).allowed,
  );
}

/** By id. */
export async function loadOrganizationNames(db: Database, ids: readonly string[]): Promise<Map<string, string>> {
  if (ids.length === 0) return new Map();
  const rows = await db
    .selectFrom("organizations")
    .select(["id", "name"])
    .where("id", "in", [...new Set(ids)])
    .orderBy("name")
    .execute();
  return new Map(rows.map(({ id, name }) => [id, name]));
}
