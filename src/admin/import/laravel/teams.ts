import type { Organization } from "../../../access/assignments/organizations.ts";
import { identifierSchema, plainText } from "../../../platform/validation/plain-text.ts";
import type { Row, Table } from "../files/table.ts";
import { quote } from "../notes.ts";
import { badSource } from "../records.ts";
import type { SourceLocation } from "../source-location.ts";
import { type App, findDisablingColumn, strictly } from "./app.ts";

export interface Teams {
  /** Notes what is left behind, where it is. */
  isClosed(team: string | undefined, place: SourceLocation): boolean;
  organizationsOf(teams: Iterable<string>): Organization[];
}

export async function readTeams(app: App, table: Table | undefined): Promise<Teams> {
  const stored = new Map<string, Row>();
  for await (const row of table?.rows() ?? []) stored.set(row.cells.id ?? "", row);
  // Validated only once it is needed, since the table may be about something else.
  const isClosed = (team: string | undefined): boolean => {
    const row = team === undefined ? undefined : stored.get(team);
    return (
      table !== undefined &&
      row !== undefined &&
      strictly(row, () => findDisablingColumn(app, table, row)) !== undefined
    );
  };
  return {
    isClosed(team, place) {
      const closed = isClosed(team);
      if (closed) app.notes.add("What is held in a team that was deleted or switched off is left behind.", place);
      return closed;
    },
    organizationsOf: (teams) =>
      [...new Set(teams)]
        .filter((team) => !isClosed(team))
        .map((team) => {
          const id = (app.prefix ?? "") + team;
          const problem = identifierSchema.safeParse(id).error?.issues[0]?.message;
          if (problem) throw badSource(`The team ${quote(id)} cannot be an organization's id. ${problem}`);
          return {
            id,
            name: plainText(200).safeParse(stored.get(team)?.cells.name).data ?? `Team ${team} of ${app.api}`,
          };
        }),
  };
}
