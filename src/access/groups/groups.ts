import { sql } from "kysely";
import type { Database } from "../../platform/database/database.ts";
import type { JsonObject, Manager } from "../../platform/database/tables.ts";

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

/** Creates or replaces groups, which may be nested in one another. What names something that does not exist is left out. */
export async function saveGroups(transaction: Database, groups: Group[], managedBy: Manager): Promise<void> {
  if (groups.length === 0) return;
  const given = sql`jsonb_to_recordset(${JSON.stringify(groups)}::jsonb) as given (
    name text, organization text, description text, attributes jsonb, parents text[], roles text[])`;
  const names = groups.map(({ name }) => name);
  const statements = [
    sql`insert into groups (name, organization_id, description, attributes, managed_by)
        select name, organization, description, attributes, ${managedBy} from ${given}
        where organization is null or organization in (select id from organizations)
        on conflict (name) do update set description = excluded.description, attributes = excluded.attributes,
          managed_by = excluded.managed_by, retired_at = null`,
    sql`delete from group_parents where group_name = any(${names})`,
    sql`delete from group_roles where group_name = any(${names})`,
    sql`insert into group_parents (group_name, parent)
        select distinct name, parent from ${given} join groups using (name), unnest(given.parents) as parent
        where parent in (select name from groups)`,
    sql`insert into group_roles (group_name, role)
        select distinct name, role from ${given} join groups using (name), unnest(given.roles) as role
        where role in (select name from roles)`,
  ];
  for (const statement of statements) await statement.execute(transaction);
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
