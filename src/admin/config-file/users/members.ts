import { sql } from "kysely";
import { assign } from "../../../access/assignments/assignments.ts";
import { normalizeEmail } from "../../../directory/users/email-address.ts";
import { normalizeUsername, signInNamesOf } from "../../../directory/users/username.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { suggestName } from "../../../platform/validation/nearest-name.ts";
import type { Problem } from "../../../platform/validation/schema-problems.ts";
import type { Config } from "../schema.ts";

/**
 * The id of the user or machine client that each name stands for. An email address counts where the file created the
 * user under it, or the user has verified it. A username counts unless its user chose it, since anyone may register a
 * name that the operator is about to write. An id wins over both, even that of a deleted user.
 */
export async function resolveSubjects(db: Database, names: string[]): Promise<Map<string, string>> {
  const { rows } = await sql<{ name: string; id: string | null }>`
    select name, coalesce(
      (select id from users where id = given.name),
      (select id from clients where id = given.name and type = 'machine' and retired_at is null),
      (select id from users where seeded_email = given.email),
      (select id from users where email = given.email and email_verified),
      (select id from users where (seeded_username = given.username or (username = given.username and not username_self_chosen))
         and not exists (select from deleted_subjects where id = given.name and id <> users.id)
       order by seeded_username = given.username desc nulls last limit 1)) as id
    from unnest(${names}::text[], ${names.map((name) => normalizeEmail(name) ?? null)}::text[],
      ${names.map((name) => normalizeUsername(name) ?? null)}::text[]) as given (name, email, username)`.execute(db);
  return new Map(rows.flatMap(({ name, id }) => (id === null ? [] : [[name, id]])));
}

/**
 * Gives each organization of the file its members. A name that stands for nobody is a problem when it is new, and only
 * a warning after that: a member who deletes their account must not keep the server from starting.
 */
export async function writeMembers(
  transaction: Database,
  config: Config,
): Promise<{ problems: Problem[]; warnings: Problem[] }> {
  const found = { problems: [] as Problem[], warnings: [] as Problem[] };
  for (const [organization, { members }] of Object.entries(config.organizations)) {
    const row = transaction.selectFrom("organizations").select("listedMembers").where("id", "=", organization);
    const listedBefore = new Set((await row.executeTakeFirstOrThrow()).listedMembers);
    const ids = await resolveSubjects(transaction, Object.keys(members));
    for (const [name, roles] of Object.entries(members)) {
      const id = ids.get(name);
      const path = ["organizations", organization, "members", name];
      const nobody = name.includes("@")
        ? "No user or machine client has this id or verified email address."
        : "No user or machine client has this id, and no user was given this username.";
      if (id !== undefined) {
        await assign(
          transaction,
          id,
          { memberships: [organization], roles: roles.map((role) => ({ ...role, organization })) },
          "config",
        );
      } else if (listedBefore.has(name)) {
        found.warnings.push({ path, message: `${nobody} Remove the line.` });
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
