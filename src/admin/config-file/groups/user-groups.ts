import { sql } from "kysely";
import { addGroupMembers, type Membership } from "../../../access/groups/group-members.ts";
import { recordAudit, userTarget } from "../../../platform/audit/audit-log.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { Problem } from "../../../platform/validation/schema-problems.ts";
import type { UserConfig } from "../schema.ts";
import type { AbsentUser } from "../users/seed-users.ts";

/** Puts the users who have just been created in the groups that their entries list. */
export async function seedUserGroups(transaction: Database, created: AbsentUser[]): Promise<Membership[]> {
  const listed = await findListed(transaction, created);
  const memberships = listed.map(({ userId, group, expiresAt }) => ({
    userId,
    group,
    expiresAt: expiresAt ?? undefined,
  }));
  await addGroupMembers(transaction, memberships);
  return memberships;
}

export async function auditSeededGroups(transaction: Database, memberships: Membership[]): Promise<void> {
  for (const { userId, group, expiresAt } of memberships) {
    await recordAudit(transaction, {
      action: "group.member_added",
      actor: { type: "config" },
      target: userTarget(userId),
      details: { group, expires_at: expiresAt === undefined ? null : new Date(expiresAt) },
    });
  }
}

/** Someone who adds a group to a user in the file would otherwise wonder why the plan shows nothing. */
export async function findUnappliedGroups(db: Database, users: UserConfig[]): Promise<Problem[]> {
  const listed = await findListed(
    db,
    users.map((user, index) => ({ index, user })),
  );
  return listed
    .filter(({ isMember, expiresAt }) => !isMember && (expiresAt ?? Infinity) > Date.now())
    .map(({ index, group }) => ({
      path: ["users", index, "groups"],
      message: `This user exists outside the group ${group}, and the file never changes a user. List them under the group's \`members\`, or use \`gatehouse group add\`.`,
    }));
}

interface Listed {
  index: number;
  userId: string;
  group: string;
  expiresAt: number | null;
  isMember: boolean;
}

/** Each group that an entry lists, with the user whom the entry stands for. */
async function findListed(db: Database, entries: AbsentUser[]): Promise<Listed[]> {
  const listed = entries.flatMap(({ index, user }) => {
    const { id, email, username } = user;
    return user.groups.map(({ name, expiresAt: until }) => ({ index, id, email, username, name, until }));
  });
  if (listed.length === 0) return [];
  const { rows } = await sql<Listed>`
    select index, user_id, name as group, until as expires_at,
      exists (select from group_members where subject_id = user_id and group_name = name) as is_member
    from (
      select index, name, until, coalesce(
        (select id from users where id = given.id),
        (select id from users where seeded_email = given.email),
        (select id from users where seeded_username = given.username),
        (select id from users where email = given.email),
        (select id from users where username = given.username)) as user_id
      from jsonb_to_recordset(${JSON.stringify(listed)}::jsonb)
        as given (index int, id text, email text, username text, name text, until float8)) as found
    where user_id is not null order by index`.execute(db);
  return rows;
}
