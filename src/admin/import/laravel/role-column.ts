import { roleNameSchema } from "../../../access/model/permission-names.ts";
import { TEAM_COLUMN } from "../files/flags.ts";
import { readList } from "../files/lists.ts";
import type { Row } from "../files/table.ts";
import { quote } from "../notes.ts";
import { badSource } from "../records.ts";
import type { App } from "./app.ts";
import { type AppRoles, refuseUnknownColumns } from "./roles.ts";
import type { Teams } from "./teams.ts";

/** Roles that stand in the users' own rows. */
export interface RoleColumn {
  columns: string[];
  names: Set<string>;
  teams: Set<string>;
  /** In the form that a users file has. */
  rolesOf(row: Row): { role: string; organization: string | undefined }[];
}

const MAX_ROLES = 1000;

export async function readRoleColumn(
  app: App,
  { rolesById }: AppRoles,
  hasRoleTable: boolean,
  { isClosed }: Teams,
): Promise<RoleColumn | undefined> {
  const { users, notes, prefix = "", teamColumn = "team_id" } = app;
  const usual = ["role", "role_id", "roles"].find((name) => users.columns.includes(name));
  // Beside a table of assignments, such a column is most often one that the app no longer reads.
  const column = app.roleColumn ?? (hasRoleTable ? undefined : usual);
  if (column === undefined && usual)
    notes.add(`If the app reads roles from ${users.name}'s ${usual} too, specify --role-column ${usual}.`);
  if (column === undefined) return undefined;
  if (!users.columns.includes(column)) throw badSource(`${users.name} has no column ${quote(column)}.`);
  refuseUnknownColumns(
    { ...users, columns: users.columns.filter((name) => TEAM_COLUMN.test(name) && name.endsWith("_id")) },
    [teamColumn],
  );

  const byId = column.endsWith("_id") && rolesById.size > 0;
  const declared = new Map([...rolesById.values()].map((role) => [role.name, role]));
  const valuesOf = ({ cells }: Row): string[] => [readList(cells[column], declared) ?? []].flat().map(String);
  const names = new Set<string>();
  const teams = new Set<string>();
  for await (const row of users.rows()) {
    const values = row.problem ? [] : valuesOf(row);
    const team = row.cells[teamColumn];
    if (values.length > 0 && team !== undefined) teams.add(team);
    for (const value of byId ? [] : values)
      if (roleNameSchema.safeParse(prefix + value).success) names.add(prefix + value);
    if (names.size > MAX_ROLES) throw badSource(`The column ${column} holds over ${MAX_ROLES} different roles.`);
  }
  return {
    columns: [column, teamColumn],
    names,
    teams,
    rolesOf(row) {
      const team = row.cells[teamColumn];
      return valuesOf(row).flatMap((value) => {
        const role = byId ? rolesById.get(value) : (declared.get(prefix + value) ?? { name: prefix + value, team });
        if (role && (role.team ?? team) === team)
          return isClosed(team, row.place) ? [] : { role: role.name, organization: team && prefix + team };
        notes.add(`The role ${quote(value)} does not exist outside a team, and is left behind.`, row.place);
        return [];
      });
    },
  };
}
