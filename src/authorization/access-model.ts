import type { Database } from "../platform/database.ts";
import type { SigningAlgorithm } from "../signing-keys/signing-keys.ts";
import { PatternSet } from "./permission-names.ts";

export interface Api {
  name: string;
  audience: string;
  signingAlg: SigningAlgorithm;
  permissions: readonly string[];
}

export interface RoleDefinition {
  name: string;
  description?: string | undefined;
  inherits: readonly string[];
  permissions: readonly string[];
  isDefault: boolean;
  superuser: boolean;
  requireSecondFactor: boolean;
}

export interface Role extends RoleDefinition {
  patterns: PatternSet;
}

/** APIs, permissions and roles at one moment. It never changes: a change makes a new one. */
export interface AccessModel {
  apis: ReadonlyMap<string, Api>;
  apiByAudience: ReadonlyMap<string, Api>;
  apiByPermission: ReadonlyMap<string, Api>;
  roles: ReadonlyMap<string, Role>;
}

export function buildAccessModel(apis: readonly Api[], roles: readonly RoleDefinition[]): AccessModel {
  return {
    apis: new Map(apis.map((api) => [api.name, api])),
    apiByAudience: new Map(apis.map((api) => [api.audience, api])),
    apiByPermission: new Map(apis.flatMap((api) => api.permissions.map((name) => [name, api] as const))),
    roles: new Map(roles.map((role) => [role.name, { ...role, patterns: new PatternSet(role.permissions) }])),
  };
}

/** The named roles and all that they inherit, nearest first. A name that is not in the model gives nothing. */
export function expandRoles(model: AccessModel, names: Iterable<string>): Role[] {
  const roles: Role[] = [];
  const seen = new Set(names);
  for (const name of seen) {
    const role = model.roles.get(name);
    if (!role) continue;
    roles.push(role);
    for (const parent of role.inherits) seen.add(parent);
  }
  return roles;
}

/** The roles that are, or inherit, the named one. */
export function rolesIncluding(model: AccessModel, name: string): string[] {
  return [...model.roles.keys()].filter((held) => expandRoles(model, [held]).some((role) => role.name === name));
}

export function defaultRoles(model: AccessModel): string[] {
  return [...model.roles.values()].filter((role) => role.isDefault).map((role) => role.name);
}

export async function loadAccessModel(db: Database): Promise<AccessModel> {
  const apis = await db.selectFrom("apis").selectAll().where("retiredAt", "is", null).execute();
  const roles = await db.selectFrom("roles").selectAll().where("retiredAt", "is", null).execute();
  const declared = Map.groupBy(
    await db.selectFrom("permissions").select(["api", "name"]).where("retiredAt", "is", null).execute(),
    ({ api }) => api,
  );
  const held = Map.groupBy(await db.selectFrom("rolePermissions").selectAll().execute(), ({ role }) => role);
  const parents = Map.groupBy(await db.selectFrom("roleParents").selectAll().execute(), ({ role }) => role);
  return buildAccessModel(
    apis.map(({ name, audience, signingAlg }) => ({
      name,
      audience,
      signingAlg: signingAlg as SigningAlgorithm,
      permissions: (declared.get(name) ?? []).map((permission) => permission.name).sort(),
    })),
    roles.map(({ name, description, isDefault, superuser, requireSecondFactor }) => ({
      name,
      description: description ?? undefined,
      isDefault,
      superuser,
      requireSecondFactor,
      inherits: (parents.get(name) ?? []).map(({ parent }) => parent).sort(),
      permissions: (held.get(name) ?? []).map(({ permission }) => permission).sort(),
    })),
  );
}
