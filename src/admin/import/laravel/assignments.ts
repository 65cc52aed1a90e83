import { parseDate } from "../files/dates.ts";
import { parseFlag } from "../files/flags.ts";
import type { Row, Table } from "../files/table.ts";
import { quote } from "../notes.ts";
import { BadRecord, badSource, type ImportRecord } from "../records.ts";
import { type App, cellOf, readStrictly } from "./app.ts";
import { type AppRoles, findFirstTable, refuseUnknownColumns } from "./roles.ts";
import type { Teams } from "./teams.ts";

export interface AppAssignments {
  hasRoleTable: boolean;
  /** Those in which something is given. */
  teams: Set<string>;
  /** Whether a row of a table that serves several models is a user's. */
  isUsers(type: string | undefined, row: Row): boolean;
  records(): AsyncIterable<ImportRecord>;
}

const USER_MODELS = ["App\\Models\\User", "App\\User", "user", "users", "User"];
const TYPE_COLUMNS = ["model_type", "user_type", "tokenable_type"];
const MAX_MODELS = 100;

/** Reads who holds which role and permission, and in which team. */
export async function readAssignments(
  app: App,
  { rolesById, permissionsById }: AppRoles,
  tokens: Table | undefined,
  { isClosed }: Teams,
): Promise<AppAssignments> {
  const { notes, prefix = "", teamColumn = "team_id" } = app;
  const tables = {
    role: await findFirstTable(app, ["model_has_roles", "role_user", "user_role", "user_roles"], "role_id"),
    permission: await findFirstTable(
      app,
      ["model_has_permissions", "permission_user", "user_permission", "user_permissions"],
      "permission_id",
    ),
  };
  for (const [kind, table] of Object.entries(tables))
    refuseUnknownColumns(table, [
      `${kind}_id`,
      "model_id",
      "model_uuid",
      "user_id",
      "expires_at",
      teamColumn,
      ...TYPE_COLUMNS,
    ]);

  // Where the assignment has no place for a team, its role's own counts.
  const teamOf = (table: Table | undefined, cells: Row["cells"]): string | undefined =>
    table?.columns.includes(teamColumn) ? cells[teamColumn] : rolesById.get(cells.role_id ?? "")?.team;
  const types = new Set<string>();
  const teams = new Set<string>();
  for (const table of [tables.role, tables.permission, tokens]) {
    for await (const { cells } of table?.rows() ?? []) {
      const type = typeOf(cells);
      if (type !== undefined && types.size < MAX_MODELS) types.add(type);
      const team = table === tokens ? undefined : teamOf(table, cells);
      if (team !== undefined) teams.add(team);
    }
  }
  const model = chooseModel(app, types);
  const isUsers: AppAssignments["isUsers"] = (type, { place }) => {
    if (type !== undefined && type !== model)
      notes.add(`What belongs to the model ${quote(type)} is left behind.`, place);
    return type === undefined || type === model;
  };

  const read =
    (kind: "role" | "permission", table: Table | undefined) =>
    (row: Row): ImportRecord[] => {
      const { cells, place } = row;
      if (table?.columns.some((column) => TYPE_COLUMNS.includes(column)) && typeOf(cells) === undefined)
        throw new BadRecord("Its model is missing.");
      if (!isUsers(typeOf(cells), row)) return [];
      if (typeOf(cells) === undefined && !app.ownsUserIds) {
        notes.add(`What names no model is taken to belong to the table users, and is left behind.`, place);
        return [];
      }
      const userId = cellOf(
        row,
        ["model_id", "model_uuid"].find((column) => table?.columns.includes(column)) ?? "user_id",
      );
      const team = teamOf(table, cells);
      if (isClosed(team, place)) return [];
      const expiresAt = parseDate("expires_at", cells.expires_at, app.dateOrder);
      const role = kind === "role" ? rolesById.get(cellOf(row, "role_id")) : undefined;
      const names =
        kind === "role"
          ? role && (role.team ?? team) === team
            ? [role.name]
            : []
          : (permissionsById.get(cellOf(row, "permission_id")) ?? []);
      if (names.length === 0 || parseFlag("deleted_at", cells.deleted_at) || (expiresAt ?? Infinity) <= Date.now()) {
        notes.add(
          `An assignment that has ended, or whose ${kind} is not imported or is another team's, is left behind.`,
          place,
        );
        return [];
      }
      const limits = {
        organization: team && prefix + team,
        expiresAt,
        onlyWithoutOrganization: team === undefined && teams.size > 0 && !app.globalRoles,
      };
      return names.map((name) => ({ userId, assignment: { kind, name, ...limits } }));
    };

  return {
    hasRoleTable: tables.role !== undefined,
    teams,
    isUsers,
    async *records() {
      for (const kind of ["role", "permission"] as const)
        for await (const records of readStrictly(tables[kind], read(kind, tables[kind]))) yield* records;
    },
  };
}

/** MySQL's own exports double each backslash. */
export function typeOf(cells: Row["cells"]): string | undefined {
  return (cells.model_type ?? cells.user_type ?? cells.tokenable_type)?.replace(/\\+/g, "\\");
}

function chooseModel({ model, usersTable }: App, types: Set<string>): string | undefined {
  const chosen = model ?? (usersTable === undefined ? USER_MODELS.find((name) => types.has(name)) : undefined);
  if (types.size === 0 || chosen !== undefined) return chosen;
  throw badSource(`Specify --model with the class of the users. The tables name: ${[...types].map(quote).join(", ")}.`);
}
