import type { Database } from "../../platform/database/database.ts";
import type { JsonObject } from "../../platform/database/tables.ts";

export interface Group {
  /** An organization's group is named `<organization>/<name>`. */
  name: string;
  organization?: string | undefined;
  description?: string | undefined;
  /** A member of this group is a member of these too. */
  parents: readonly string[];
  roles: readonly string[];
  attributes: JsonObject;
}

export async function loadGroups(db: Database): Promise<Group[]> {
  const rows = await db
    .selectFrom("groups")
    .selectAll()
    .where("name", "in", db.selectFrom("activeGroups").select("name"))
    .orderBy("name")
    .execute();
  const parents = Map.groupBy(await db.selectFrom("groupParents").selectAll().execute(), (row) => row.groupName);
  const roles = Map.groupBy(await db.selectFrom("groupRoles").selectAll().execute(), (row) => row.groupName);
  return rows.map(({ name, organizationId, description, attributes }) => ({
    name,
    organization: organizationId ?? undefined,
    description: description ?? undefined,
    parents: (parents.get(name) ?? []).map(({ parent }) => parent).sort(),
    roles: (roles.get(name) ?? []).map(({ role }) => role).sort(),
    attributes,
  }));
}
