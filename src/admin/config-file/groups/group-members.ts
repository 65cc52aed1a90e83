import { sql } from "kysely";
import { addGroupMembers, type Membership } from "../../../access/groups/group-members.ts";
import { findDeletedUsers } from "../../../directory/users/deleted-users.ts";
import { normalizeEmail } from "../../../directory/users/email-address.ts";
import type { Keyring } from "../../../platform/crypto/keyring.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { Problem } from "../../../platform/validation/schema-problems.ts";
import type { Config } from "../schema.ts";
import { resolveMemberLines } from "../users/member-lines.ts";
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
  created: ReadonlySet<string>,
): Promise<{ problems: Problem[]; warnings: Problem[] }> {
  const found = { problems: [] as Problem[], warnings: [] as Problem[] };
  const entries = groupEntriesOf(config);
  if (entries.length === 0) return found;
  const lists = new Map(entries.map(({ group, members }) => [group.name, members.map(({ name }) => name)]));
  const lineOf = await resolveMemberLines(transaction, "groups", lists, created);
  const unknown = [...lists].flatMap(([group, names]) => names.filter((name) => lineOf(group, name).id === undefined));
  const deleted = await findDeletedUsers(transaction, keyring, unknown);
  const clientIds = new Set((await transaction.selectFrom("clients").select("id").execute()).map(({ id }) => id));
  const memberships: Membership[] = [];
  for (const { key, group, members } of entries) {
    for (const [index, { name, expiresAt }] of members.entries()) {
      const { id: userId, wasListed, warning } = lineOf(group.name, name);
      const path = ["groups", key, "members", index];
      if (warning) found.warnings.push({ path, message: warning });
      if (warning && userId === undefined) continue;
      if (userId !== undefined && !clientIds.has(userId)) memberships.push({ userId, group: group.name, expiresAt });
      else if (deleted.has(name) || deleted.has(normalizeEmail(name) ?? name))
        found.warnings.push({ path, message: "This user was deleted, and is no member. Remove the line." });
      else if (wasListed) found.warnings.push({ path, message: `${NOBODY} Remove the line.` });
      else if (userId === undefined)
        found.problems.push({ path, message: `${NOBODY} Correct ${JSON.stringify(name)}, or add it under \`users\`.` });
      else found.problems.push({ path, message: "Only users can be in a group. Assign roles to the client itself." });
    }
  }
  await addGroupMembers(transaction, memberships, "config");
  return found;
}

/** For each group, a digest of the members that the file has given it. */
export async function describeGroupMembers(db: Database): Promise<Map<string, string>> {
  const { rows } = await sql<{ name: string; digest: string }>`
    select group_name as name,
      encode(sha256(convert_to(jsonb_agg(jsonb_build_array(subject_id, expires_at) order by subject_id)::text, 'UTF8')), 'hex') as digest
    from group_members where source = 'config' and (expires_at is null or expires_at > now()) group by 1`.execute(db);
  return new Map(rows.map(({ name, digest }) => [name, digest]));
}
