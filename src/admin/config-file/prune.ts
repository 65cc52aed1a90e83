import { sql } from "kysely";
import { deletePermissions } from "../../access/model/definitions.ts";
import { endClientAccess } from "../../accounts/revocation/end-client-access.ts";
import type { Database } from "../../platform/database/database.ts";
import type { Change } from "./changes.ts";

const isRetired = sql`managed_by = 'config' and retired_at is not null`;

/** Deletes what has left the file, with all that hangs on it: assignments, consents, tokens and keys. */
export async function pruneRetired(transaction: Database): Promise<Change[]> {
  const { rows } = await sql<{ name: string }>`select name from permissions where ${isRetired} order by name`.execute(
    transaction,
  );
  await deletePermissions(
    transaction,
    rows.map(({ name }) => name),
  );
  for (const table of ["role_assignments", "group_members"]) {
    await sql`
      delete from ${sql.table(table)}
      where source in (select 'provider:' || name from providers where ${isRetired})`.execute(transaction);
  }
  const clients = await sql<{ id: string }>`select id from clients where ${isRetired}`.execute(transaction);
  for (const { id } of clients.rows) await endClientAccess(transaction, { type: "config" }, id, "client");
  const deletions = [
    ["api", sql`delete from apis where ${isRetired} returning name`],
    ["role", sql`delete from roles where ${isRetired} returning name`],
    [
      "group",
      sql`delete from groups where ${isRetired} or organization_id in (select id from organizations where ${isRetired}) returning name`,
    ],
    ["policy", sql`delete from policies where ${isRetired} returning name`],
    ["organization", sql`delete from organizations where ${isRetired} returning id as name`],
    ["provider", sql`delete from providers where ${isRetired} returning name`],
    ["client", sql`delete from subjects where id in (select id from clients where ${isRetired}) returning id as name`],
  ] as const;
  const changes = rows.map(({ name }): Change => ({ kind: "permission", name, change: "deleted" }));
  for (const [kind, statement] of deletions) {
    const names = ((await statement.execute(transaction)).rows as { name: string }[]).map(({ name }) => name);
    changes.push(...names.sort().map((name): Change => ({ kind, name, change: "deleted" })));
  }
  return changes;
}
