import { sql } from "kysely";
import { ADMINISTRATOR_ROLE, BUILT_IN_API } from "../../../access/model/permission-names.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { Problem } from "../../../platform/validation/schema-problems.ts";
import type { Config } from "../schema.ts";

/** Finds names that the file uses twice, or that belong to something which the file cannot take over. */
export async function findTakenNames(db: Database, config: Config): Promise<Problem[]> {
  const problems: Problem[] = [];
  const builtIn = "This is built in and cannot be redefined. Choose another name.";
  if (Object.hasOwn(config.apis, BUILT_IN_API)) problems.push({ path: ["apis", BUILT_IN_API], message: builtIn });
  if (Object.hasOwn(config.roles, ADMINISTRATOR_ROLE))
    problems.push({ path: ["roles", ADMINISTRATOR_ROLE], message: builtIn });

  const isOutsideFile = sql<boolean>`managed_by <> 'config' and retired_at is null`;
  const apis = await db.selectFrom("apis").selectAll().where(isOutsideFile).execute();
  const permissions = await db.selectFrom("permissions").selectAll().where(isOutsideFile).execute();
  const apiByAudience = new Map(apis.map(({ audience, name }) => [audience, name]));
  const apiByPermission = new Map(permissions.map(({ name, api }) => [name, api]));
  for (const [name, api] of Object.entries(config.apis)) {
    const claim = (owners: Map<string, string>, value: string, ...path: PropertyKey[]): void => {
      const owner = owners.get(value) ?? name;
      owners.set(value, owner);
      const message = `The API ${owner} has ${JSON.stringify(value)} already, and only one may. Choose another.`;
      if (owner !== name) problems.push({ path: ["apis", name, ...path], message });
    };
    claim(apiByAudience, api.audience, "audience");
    for (const [index, permission] of api.permissions.entries())
      claim(apiByPermission, permission, "permissions", index);
  }

  const users = await db
    .selectFrom("users")
    .select(["id", "username"])
    .where(sql<boolean>`id = any(${Object.keys(config.clients)}) or username = any(${Object.keys(config.clients)})`)
    .execute();
  for (const { id, username } of users) {
    if (!Object.hasOwn(config.clients, id)) {
      problems.push({
        path: ["clients", String(username)],
        message: "A user has this as a username. Choose another id.",
      });
      continue;
    }
    problems.push({
      path: ["clients", id],
      message: "A user has this id, so a token's `sub` could mean either. Choose another.",
    });
  }
  return problems;
}
