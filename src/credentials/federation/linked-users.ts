import { sql } from "kysely";
import type { Subject } from "../../access/subjects.ts";
import type { Database } from "../../platform/database/database.ts";

/** One imagined user who holds all that a provider's users hold outside organizations, or nothing where it has none. */
export async function loadJointSubject(db: Database, provider: string): Promise<Subject | undefined> {
  const held = (kind: string): unknown => sql`array(
    select distinct ${sql.ref(kind)} from ${sql.table(`${kind}_assignments`)} join identities on user_id = subject_id
    where provider = ${provider} and organization_id is null and (expires_at is null or expires_at > now()))`;
  const { rows } = await sql<{ roles: string[]; permissions: string[] }>`
    select ${held("role")} as roles, ${held("permission")} as permissions
    where exists (select from identities where provider = ${provider})`.execute(db);
  if (!rows[0]) return undefined;
  const [roles = [], permissions = []] = [rows[0].roles, rows[0].permissions].map((names) =>
    names.map((name) => ({ name })),
  );
  return { type: "user", id: "", disabled: false, roles, permissions, groups: [], memberships: [] };
}
