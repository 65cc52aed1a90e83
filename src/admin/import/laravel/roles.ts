import { permissionNameSchema, roleNameSchema } from "../../../access/model/permission-names.ts";
import { isStatusColumn, parseFlag, TEAM_COLUMN } from "../files/flags.ts";
import type { Row, Table } from "../files/table.ts";
import { quote } from "../notes.ts";
import { badSource, type ImportedRole } from "../records.ts";
import { type App, cellOf, findDisablingColumn, readStrictly } from "./app.ts";

export interface AppRoles {
  permissions: string[];
  /** What each row of `permissions` gives. */
  permissionsById: Map<string, string[]>;
  /** A role with a `team` exists in that one alone. */
  rolesById: Map<string, ImportedRole & { team: string | undefined }>;
}

interface Named {
  row: Row;
  id: string;
  name: string;
  disabledBy: string | undefined;
}

const NAME_COLUMNS = ["slug", "name", "title"];
const DEFAULT_GUARD = "web";

/** Reads `roles`, `permissions` and the table that joins them, as spatie/laravel-permission or a plain app has them. */
export async function readRoles(app: App): Promise<AppRoles> {
  const { notes, prefix = "", teamColumn = "team_id" } = app;
  const allRoles = await readNamed(app, await app.findTable("roles", "id"));
  const allPermissions = await readNamed(app, await app.findTable("permissions", "id"));
  const guard = chooseGuard(app, [...allRoles, ...allPermissions]);
  const isInForce =
    (noun: string) =>
    ({ row: { cells, place }, name, disabledBy }: Named): boolean => {
      const otherGuard =
        cells.guard_name !== undefined && cells.guard_name !== guard && `is of the guard ${quote(cells.guard_name)}`;
      const reason = otherGuard || (disabledBy && `is out of use by its column ${disabledBy}`);
      if (reason) notes.add(`The ${noun} ${quote(name)} ${reason}, and is left behind.`, place);
      return !reason;
    };

  const given = allPermissions.filter(isInForce("permission"));
  const permissions = [...new Set(given.map(({ name }) => name))].filter(
    (name) => permissionNameSchema.safeParse(name).success,
  );
  const permissionsById = new Map<string, string[]>();
  for (const { id, name, row } of given) {
    const problem = permissionNameSchema.safeParse(name).error?.issues[0]?.message;
    const advice = name.includes("*")
      ? "If the app has wildcard permissions switched on, specify --wildcards."
      : problem;
    if (problem && !(app.wildcards && name.includes("*")))
      notes.add(`The permission ${quote(name)} is left behind. ${advice}`, row.place);
    permissionsById.set(
      id,
      app.wildcards ? permissions.filter((other) => implies(name, other)) : problem ? [] : [name],
    );
  }

  const rolesById: AppRoles["rolesById"] = new Map();
  const names = new Set<string>();
  for (const { id, name: plain, row } of allRoles.filter(isInForce("role"))) {
    const team = row.cells[teamColumn];
    const isShared = team !== undefined && allRoles.some((other) => other.id !== id && other.name === plain);
    const name = prefix + plain + (isShared ? ` (team ${team})` : "");
    const problem =
      roleNameSchema.safeParse(name).error?.issues[0]?.message ??
      (names.has(name) ? "Another role has this name." : undefined);
    if (problem)
      throw badSource(`${row.place.source}:${row.place.line}: The role ${quote(name)} cannot be imported. ${problem}`);
    if (isShared)
      notes.add(
        `Several roles are named ${quote(plain)}, so that of team ${quote(team)} becomes ${quote(name)}.`,
        row.place,
      );
    names.add(name);
    rolesById.set(id, { name, team, inherits: [], permissions: [] });
  }

  const links = await findFirstTable(
    app,
    ["role_has_permissions", "permission_role", "role_permission", "role_permissions"],
    "role_id",
  );
  refuseUnknownColumns(links, ["role_id", "permission_id"]);
  const read = (row: Row): [string, string] | undefined =>
    parseFlag("deleted_at", row.cells.deleted_at) ? undefined : [cellOf(row, "role_id"), cellOf(row, "permission_id")];
  for await (const [roleId, permissionId] of readStrictly(links, read))
    rolesById.get(roleId)?.permissions.push(...(permissionsById.get(permissionId) ?? []));
  return { permissions, permissionsById, rolesById };
}

/** The first that has a row. An app may keep the empty tables of a package that it does not use. */
export async function findFirstTable(app: App, names: string[], key: string): Promise<Table | undefined> {
  for (const name of names) {
    const table = await app.findTable(name, key);
    let hasRows = false;
    // To its end, since a database's driver cannot leave a result half read.
    for await (const _ of table?.rows() ?? []) hasRows = true;
    if (hasRows) return table;
  }
  return undefined;
}

/** A column that is not understood may be what limits a row, as a team does. */
export function refuseUnknownColumns(table: Table | undefined, known: string[]): void {
  const unknown = table?.columns.find(
    (column) => ![...known, "id", "created_at", "updated_at", "deleted_at"].includes(column),
  );
  if (unknown === undefined) return;
  throw badSource(
    `${table?.name} has a column ${quote(unknown)}, which may limit what its rows give. If it names a team, specify --team-column ${unknown}. If it limits nothing, specify --ignore-column ${unknown}.`,
  );
}

async function readNamed(app: App, table: Table | undefined): Promise<Named[]> {
  if (!table) return [];
  // spatie asks by name, whatever else the app has added.
  const column =
    table.columns.includes("guard_name") && table.columns.includes("name")
      ? "name"
      : NAME_COLUMNS.find((name) => table.columns.includes(name));
  if (!column) throw badSource(`${table.name} has none of the columns ${NAME_COLUMNS.join(", ")}.`);
  const { teamColumn = "team_id", notes } = app;
  refuseUnknownColumns({ ...table, columns: table.columns.filter((name) => TEAM_COLUMN.test(name)) }, [teamColumn]);
  const known = ["id", "guard_name", "created_at", "updated_at", column, teamColumn];
  const unread = table.columns.filter((name) => !known.includes(name) && !isStatusColumn(name));
  if (unread.length > 0)
    notes.add(
      `${table.name} is named by ${column}, and these columns are left behind: ${unread.map(quote).join(", ")}.`,
    );
  const read = (row: Row): Named => ({
    row,
    id: cellOf(row, "id"),
    name: row.cells[column] ?? row.cells.name ?? "",
    disabledBy: findDisablingColumn(app, table, row),
  });
  return Array.fromAsync(readStrictly(table, read));
}

/** One name may mean different things under two guards, so only one guard is taken. */
function chooseGuard({ guard }: App, rows: Named[]): string | undefined {
  const guards = [...new Set(rows.flatMap(({ row }) => row.cells.guard_name ?? []))];
  const chosen = guard ?? (guards.length > 1 ? DEFAULT_GUARD : guards[0]);
  if (chosen === undefined || guards.length === 0 || guards.includes(chosen)) return chosen;
  throw badSource(`Specify --guard with the one under which the users sign in: ${guards.map(quote).join(", ")}.`);
}

/**
 * spatie's wildcard mode: each part may be * or a list, and a name covers all that go on from it. `posts.*` is not
 * taken to cover `posts`, which is the narrower of two readings.
 */
function implies(held: string, asked: string): boolean {
  const parts = asked.split(".");
  return held
    .split(".")
    .every(
      (part, at) => parts[at]?.split(",").every((word) => part === "*" || part.split(",").includes(word)) ?? false,
    );
}
