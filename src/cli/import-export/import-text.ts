import type { Created } from "../../admin/import/definitions.ts";
import { describeNote, type Note } from "../../admin/import/notes.ts";
import type { Counts, RecordOutcome } from "../../admin/import/record-outcomes.ts";

export interface ImportReport {
  written: boolean;
  /** For its bad records. */
  refused: boolean;
  users: Counts;
  created: Created;
  notes: Note[];
}

const MAX_NAMES = 20;
const TITLES = { apis: "APIs", permissions: "Permissions", roles: "Roles", organizations: "Organizations" };

export function describeProblem({ source, line, email, username, id, reason }: RecordOutcome): string {
  const who = email ?? username ?? id;
  return `${source}:${line}: ${who ? `${who}: ` : ""}${reason}`;
}

export function describeImport({ written, refused, users, created, notes }: ImportReport): string[] {
  const additions = Object.entries(TITLES).flatMap(([kind, title]) => {
    const names = created[kind as keyof Created];
    const more = names.length > MAX_NAMES ? ` and ${names.length - MAX_NAMES} more` : "";
    return names.length === 0 ? [] : `  ${title.padEnd(15)}${names.slice(0, MAX_NAMES).join(", ")}${more}`;
  });
  const others = [
    users.present > 0 && `${users.present} here already and unchanged`,
    users.deleted && `${users.deleted} deleted here and not brought back`,
    users.invalid > 0 && `${users.invalid} invalid`,
  ];
  return [
    ...(users.invalid > 0 ? [""] : []),
    written ? "Imported:" : "Would import:",
    `  ${"Users".padEnd(15)}${[`${users.new} new`, ...others].filter(Boolean).join(", ")}`,
    ...additions,
    ...(notes.length > 0 ? ["", "Left behind or changed:", ...notes.map((note) => `  ${describeNote(note)}`)] : []),
    ...(written
      ? []
      : [
          "",
          refused
            ? "Nothing was written. Fix the records above, or pass --skip-invalid to import the rest."
            : "Nothing was written, since this is a dry run.",
        ]),
  ];
}
