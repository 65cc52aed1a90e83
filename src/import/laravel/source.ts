import { roleNameSchema } from "../../authorization/permission-names.ts";
import { columnOf, type Row } from "../files/table.ts";
import { quote } from "../notes.ts";
import { badSource, type ImportedRole, type ImportRecord, type Source } from "../records.ts";
import { type App, type LaravelOptions, readStrictly } from "./app.ts";
import { readAssignments, typeOf } from "./assignments.ts";
import { readRoles } from "./roles.ts";
import type { AppTables } from "./tables.ts";
import { readToken } from "./tokens.ts";
import { readUsers } from "./users.ts";

const MAX_COLUMN_ROLES = 1000;

export async function readLaravel(tables: AppTables, options: LaravelOptions): Promise<Source> {
  const { notes, tablePrefix = "", usersTable = "users" } = options;
  const unread = new Set(tables.names);
  const ignored = options.ignoreColumn?.map(columnOf) ?? [];
  const findTable: App["findTable"] = async (name, key) => {
    const table = await tables.find(tablePrefix + name, key);
    unread.delete(tablePrefix + name);
    if (!table || ignored.length === 0) return table;
    async function* rows(): AsyncIterable<Row> {
      for await (const row of table?.rows() ?? [])
        yield { ...row, cells: { ...row.cells, ...Object.fromEntries(ignored.map((column) => [column, undefined])) } };
    }
    return { name: table.name, columns: table.columns.filter((column) => !ignored.includes(column)), rows };
  };
  const users = await findTable(usersTable, "email");
  if (!users?.columns.includes("id"))
    throw badSource(
      `The source has no table ${tablePrefix}${usersTable} with the columns id and email. See --users-table and --table-prefix.`,
    );
  const ownsUserIds = usersTable === "users" || !tables.names.includes(`${tablePrefix}users`);
  const app = { ...options, users, ownsUserIds, findTable };

  const appRoles = await readRoles(app);
  const tokens = await findTable("personal_access_tokens", "token");
  const assignments = await readAssignments(app, appRoles, tokens);
  const roles = new Map<string, ImportedRole>(
    [...appRoles.rolesById.values()].map(({ team: _, ...role }) => [role.name, role]),
  );

  // Beside a table of assignments, such a column is most often one that the app no longer reads.
  const roleColumn =
    options.roleColumn ??
    (assignments.hasRoleTable ? undefined : ["role", "role_id"].find((column) => users.columns.includes(column)));
  if (roleColumn !== undefined && !users.columns.includes(roleColumn))
    throw badSource(`${users.name} has no column ${quote(roleColumn)}.`);
  const byId = roleColumn?.endsWith("_id") && appRoles.rolesById.size > 0;
  const ofTeams = new Set(
    [...appRoles.rolesById.values()].flatMap(({ name, team }) => (team === undefined ? [] : name)),
  );
  const roleOf = (value: string): string | undefined => {
    const name = byId ? appRoles.rolesById.get(value)?.name : (options.prefix ?? "") + value;
    return ofTeams.has(name ?? "") ? undefined : name;
  };
  for await (const { cells, problem } of roleColumn !== undefined && !byId ? users.rows() : []) {
    const value = problem ? undefined : cells[roleColumn ?? ""];
    const name = value === undefined ? undefined : roleNameSchema.safeParse(roleOf(value)).data;
    if (name !== undefined && !roles.has(name)) roles.set(name, { name, inherits: [], permissions: [] });
    if (roles.size > appRoles.rolesById.size + MAX_COLUMN_ROLES)
      throw badSource(`The column ${roleColumn} holds over ${MAX_COLUMN_ROLES} different roles.`);
  }
  if (unread.size > 0) notes.add(`These tables are left behind: ${[...unread].map(quote).join(", ")}.`);

  const declared = new Set(appRoles.permissions);
  async function* records(): AsyncIterable<ImportRecord> {
    yield* readUsers(app, roleColumn, roleOf);
    yield* assignments.records();
    yield* readStrictly(tokens, (row) =>
      assignments.isUsers(typeOf(row.cells) ?? "", row) ? readToken(app, declared, row) : undefined,
    );
  }
  return {
    kind: "laravel",
    api: { name: options.api, audience: options.audience, permissions: appRoles.permissions },
    roles: [...roles.values()],
    organizations: assignments.organizations,
    linksById: true,
    records: records(),
  };
}
