import { sql } from "kysely";
import { type ClientClaims, claimDefinitionsOf } from "../../apps/clients/claims-schema.ts";
import type { SigningAlgorithm } from "../../apps/signing-keys/signing-keys.ts";
import type { Database } from "../../platform/database/database.ts";
import type { Manager } from "../../platform/database/tables.ts";
import { loadGroups } from "../groups/groups.ts";
import {
  type AccessModel,
  type Api,
  type AppExpressions,
  buildAccessModel,
  type PolicyDefinition,
  type Role,
} from "./access-model.ts";

/** Creates or replaces an API, and declares its permissions. */
export async function saveApi(transaction: Database, api: Api, managedBy: Manager): Promise<void> {
  const { name, audience, signingAlg, permissions } = api;
  const columns = { audience, signingAlg, managedBy, retiredAt: null };
  await transaction
    .insertInto("apis")
    .values({ name, ...columns })
    .onConflict((conflict) => conflict.column("name").doUpdateSet(columns))
    .execute();
  await sql`
    insert into permissions (name, api, managed_by) select distinct unnest(${permissions}::text[]), ${name}, ${managedBy}
    on conflict (name) do update set api = excluded.api, managed_by = excluded.managed_by, retired_at = null`.execute(
    transaction,
  );
}

/** Takes them from every role, subject and key that names them, so that a later one of the same name is nobody's. */
export async function deletePermissions(transaction: Database, names: string[]): Promise<void> {
  const statements = [
    sql`delete from permission_assignments where permission = any(${names})`,
    sql`delete from role_permissions where permission = any(${names})`,
    sql`update api_keys set permissions = array(select unnest(permissions) except select unnest(${names}::text[]) order by 1)
        where permissions && ${names}::text[]`,
    sql`delete from permissions where name = any(${names})`,
  ];
  for (const statement of statements) await statement.execute(transaction);
}

/** Creates or replaces roles, which may inherit one another. A parent that does not exist is left out. */
export async function saveRoles(transaction: Database, roles: Role[], managedBy: Manager): Promise<void> {
  const given = sql`jsonb_to_recordset(${JSON.stringify(roles)}::jsonb) as given (
    name text, description text, "isDefault" boolean, superuser boolean, "requireSecondFactor" boolean,
    "landingUrl" text, permissions text[], inherits text[])`;
  const names = roles.map(({ name }) => name);
  const statements = [
    sql`insert into roles (name, description, is_default, superuser, require_second_factor, landing_url, managed_by)
        select name, description, "isDefault", superuser, "requireSecondFactor", "landingUrl", ${managedBy} from ${given}
        on conflict (name) do update set description = excluded.description, is_default = excluded.is_default,
          superuser = excluded.superuser, require_second_factor = excluded.require_second_factor,
          landing_url = excluded.landing_url, managed_by = excluded.managed_by, retired_at = null`,
    sql`delete from role_permissions where role = any(${names})`,
    sql`delete from role_parents where role = any(${names})`,
    sql`insert into role_permissions (role, permission) select distinct name, unnest(permissions) from ${given}`,
    sql`insert into role_parents (role, parent)
        select given.name, roles.name from ${given} join roles on roles.name = any(given.inherits)`,
  ];
  for (const statement of statements) await statement.execute(transaction);
}

export async function savePolicy(db: Database, policy: PolicyDefinition, managedBy: Manager): Promise<void> {
  const { name, description = null, effect, when: condition = null } = policy;
  const sorted = (names: readonly string[]): string[] => [...new Set(names)].sort();
  const roles = policy.roles ? sorted(policy.roles) : null;
  const columns = {
    description,
    effect,
    roles,
    permissions: sorted(policy.permissions),
    condition,
    managedBy,
    retiredAt: null,
  };
  await db
    .insertInto("policies")
    .values({ name, ...columns })
    .onConflict((conflict) => conflict.column("name").doUpdateSet(columns))
    .execute();
}

export async function loadAccessModel(db: Database): Promise<AccessModel> {
  const apis = await db.selectFrom("apis").selectAll().where("retiredAt", "is", null).execute();
  const roles = await db.selectFrom("roles").selectAll().where("retiredAt", "is", null).orderBy("name").execute();
  const declared = Map.groupBy(
    await db.selectFrom("permissions").select(["api", "name"]).where("retiredAt", "is", null).execute(),
    ({ api }) => api,
  );
  const held = Map.groupBy(await db.selectFrom("rolePermissions").selectAll().execute(), ({ role }) => role);
  const parents = Map.groupBy(await db.selectFrom("roleParents").selectAll().execute(), ({ role }) => role);
  const policies = await db.selectFrom("policies").selectAll().where("retiredAt", "is", null).orderBy("name").execute();
  return buildAccessModel(
    apis.map(({ name, audience, signingAlg }) => ({
      name,
      audience,
      signingAlg: signingAlg as SigningAlgorithm,
      permissions: (declared.get(name) ?? []).map((permission) => permission.name).sort(),
    })),
    roles.map(({ name, description, isDefault, superuser, requireSecondFactor, landingUrl }) => ({
      landingUrl: landingUrl ?? undefined,
      name,
      description: description ?? undefined,
      isDefault,
      superuser,
      requireSecondFactor,
      inherits: (parents.get(name) ?? []).map(({ parent }) => parent).sort(),
      permissions: (held.get(name) ?? []).map(({ permission }) => permission).sort(),
    })),
    policies.map(({ name, description, effect, roles, permissions, condition }) => ({
      name,
      description: description ?? undefined,
      effect,
      roles: roles ?? undefined,
      permissions,
      when: condition ?? undefined,
    })),
    await loadGroups(db),
    await loadAppExpressions(db),
  );
}

async function loadAppExpressions(db: Database): Promise<AppExpressions> {
  const { rows } = await sql<{ condition: string | null; claims: ClientClaims | null }>`
    select access ->> 'when' as condition, claims from clients
    where retired_at is null and type <> 'machine' and (access is not null or claims is not null)`.execute(db);
  return {
    conditions: rows.flatMap(({ condition }) => condition ?? []),
    claims: rows.flatMap(({ claims }) => claimDefinitionsOf(claims ?? {}).map(({ expression }) => expression)),
  };
}
