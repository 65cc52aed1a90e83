import { sql } from "kysely";
import { assign } from "../../../access/assignments/assignments.ts";
import { signInNamesOf } from "../../../directory/users/username.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { suggestName } from "../../../platform/validation/nearest-name.ts";
import type { Problem } from "../../../platform/validation/schema-problems.ts";
import type { Config } from "../schema.ts";
import { resolveMemberLines } from "./member-lines.ts";

/**
 * Gives each organization of the file its members. A name that stands for nobody is a problem when it is new, and only
 * a warning after that: a member who deletes their account must not keep the server from starting. `parted` warns of
 * lines whose name is no longer their member's.
 */
export async function writeMembers(
  transaction: Database,
  config: Config,
  created: ReadonlySet<string>,
): Promise<{ problems: Problem[]; warnings: Problem[]; parted: Problem[] }> {
  const found = { problems: [] as Problem[], warnings: [] as Problem[], parted: [] as Problem[] };
  const entries = Object.entries(config.organizations);
  const lists = new Map(entries.map(([organization, { members }]) => [organization, Object.keys(members)]));
  const lineOf = await resolveMemberLines(transaction, "organizations", lists, created);
  for (const [organization, { members }] of entries) {
    const row = transaction.selectFrom("organizations").select("listedMembers").where("id", "=", organization);
    const listedBefore = new Set((await row.executeTakeFirstOrThrow()).listedMembers);
    for (const [name, roles] of Object.entries(members)) {
      const { id, warning } = lineOf(organization, name);
      const path = ["organizations", organization, "members", name];
      const nobody = name.includes("@")
        ? "No user or machine client has this id or verified email address."
        : "No user or machine client has this id, and no user was given this username.";
      if (warning) found.parted.push({ path, message: warning });
      if (id !== undefined) {
        await assign(
          transaction,
          id,
          { memberships: [organization], roles: roles.map((role) => ({ ...role, organization })) },
          "config",
        );
      } else if (listedBefore.has(name)) {
        if (!warning) found.warnings.push({ path, message: `${nobody} Remove the line.` });
      } else {
        found.problems.push({
          path,
          message: nobody + suggestName(name, config.users.flatMap(signInNamesOf)),
        });
      }
    }
    await transaction
      .updateTable("organizations")
      .set({ listedMembers: Object.keys(members) })
      .where("id", "=", organization)
      .execute();
  }
  return found;
}

/** The file's organizations as they are stored, under the keys that they have in the file. */
export async function describeOrganizations(db: Database): Promise<Map<string, JsonObject>> {
  const { rows } = await sql<{ id: string; name: string; members: unknown }>`
    select id, name, array(
      select jsonb_build_array(subject_id, array(
        select jsonb_build_array(role, expires_at) from role_assignments as held
        where (held.subject_id, held.organization_id, held.source) = (member.subject_id, organizations.id, 'config')
          and (expires_at is null or expires_at > now())
        order by role))
      from memberships as member where organization_id = organizations.id and source = 'config' order by subject_id) as members
    from organizations where managed_by = 'config' and retired_at is null`.execute(db);
  return new Map(rows.map(({ id, ...keys }) => [id, keys]));
}
