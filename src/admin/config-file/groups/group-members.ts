import { sql } from "kysely";
import { addGroupMembers, type Membership } from "../../../access/groups/group-members.ts";
import { findDeletedUsers } from "../../../directory/users/deleted-users.ts";
import { normalizeEmail } from "../../../directory/users/email-address.ts";
import type { Keyring } from "../../../platform/crypto/keyring.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { Problem } from "../../../platform/validation/schema-problems.ts";
import type { Config } from "../schema.ts";
import { resolveSubjects } from "../users/members.ts";
import { groupEntriesOf } from "./group-entries.ts";

const NOBODY = "No user has this id, this verified email address, or this username from an administrator.";

/**
 * Gives each group of the file its members. A name that stands for nobody is a problem when it is new, and only a
 * warning after that: a member who deletes their account must not keep the server from starting.
 */
export async function writeGroupMembers(
  transaction: Database,
  keyring: Keyring,
  config: Config,
): Promise<{ problems: Problem[]; warnings: Problem[] }> {
  const found = { problems: [] as Problem[], warnings: [] as Problem[] };
  const entries = groupEntriesOf(config);
  if (entries.length === 0) return found;
  const names = [...new Set(entries.flatMap(({ members }) => members.map(({ name }) => name)))];
  const ids = await resolveSubjects(transaction, names);
  const unknown = names.filter((name) => !ids.has(name));
  const deleted = await findDeletedUsers(transaction, keyring, unknown);
  const clientIds = new Set((await transaction.selectFrom("clients").select("id").execute()).map(({ id }) => id));
  const listedBefore = await replaceListedMembers(
    transaction,
    entries.map(({ group, members }) => ({ name: group.name, listed: members.map(({ name }) => name) })),
  );
  const memberships: Membership[] = [];
  for (const { key, group, members } of entries) {
    for (const [index, { name, expiresAt }] of members.entries()) {
      const userId = ids.get(name);
      const path = ["groups", key, "members", index];
      if (userId !== undefined && !clientIds.has(userId)) memberships.push({ userId, group: group.name, expiresAt });
      else if (deleted.has(name) || deleted.has(normalizeEmail(name) ?? name))
        found.warnings.push({ path, message: "This user was deleted, and is no member. Remove the line." });
      else if (listedBefore.get(group.name)?.has(name))
        found.warnings.push({ path, message: `${NOBODY} Remove the line.` });
      else if (userId === undefined)
        found.problems.push({ path, message: `${NOBODY} Correct ${JSON.stringify(name)}, or add it under \`users\`.` });
      else found.problems.push({ path, message: "Only users can be in a group. Assign roles to the client itself." });
    }
  }
  await addGroupMembers(transaction, memberships, "config");
  return found;
}

/** Returns the names that each group listed before. */
async function replaceListedMembers(
  transaction: Database,
  lists: { name: string; listed: string[] }[],
): Promise<Map<string, Set<string>>> {
  const { rows } = await sql<{ name: string; before: string[] }>`
    update groups set listed_members = given.listed
    from jsonb_to_recordset(${JSON.stringify(lists)}::jsonb) as given (name text, listed text[]) join groups as was using (name)
    where groups.name = given.name returning groups.name, was.listed_members as before`.execute(transaction);
  return new Map(rows.map(({ name, before }) => [name, new Set(before)]));
}

/** For each group, a digest of the members that the file has given it. */
export async function describeGroupMembers(db: Database): Promise<Map<string, string>> {
  const { rows } = await sql<{ name: string; digest: string }>`
    select group_name as name,
      encode(sha256(convert_to(jsonb_agg(jsonb_build_array(subject_id, expires_at) order by subject_id)::text, 'UTF8')), 'hex') as digest
    from group_members where source = 'config' and (expires_at is null or expires_at > now()) group by 1`.execute(db);
  return new Map(rows.map(({ name, digest }) => [name, digest]));
}
