import { sql } from "kysely";
import { findUnknown } from "../../../access/model/known-names.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { Manager } from "../../../platform/database/tables.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { conflict } from "../operation.ts";
import { type PageRequest, paged } from "../schemas/shapes.ts";

/** A kind of thing that the config file can own. Its table has the columns `managed_by` and `retired_at`. */
export interface DefinitionKind {
  /** Its name in messages. */
  noun: string;
  table: string;
  /** The column that names one. */
  key: string;
}

export interface Definition {
  name: string;
  managedBy: Manager;
}

async function findRow(
  db: Database,
  kind: DefinitionKind,
  name: string,
): Promise<{ managedBy: Manager; retiredAt: Date | null } | undefined> {
  const { table, key } = kind;
  const query = sql<{
    managedBy: Manager;
    retiredAt: Date | null;
  }>`select managed_by, retired_at from ${sql.table(table)} where ${sql.ref(key)} = ${name}`;
  return (await query.execute(db)).rows[0];
}

export async function getDefinition(db: Database, kind: DefinitionKind, name: string): Promise<Definition> {
  const row = await findRow(db, kind, name);
  if (row && !row.retiredAt) return { name, managedBy: row.managedBy };
  throw new GatehouseError("not_found", findUnknown(kind.noun, name, new Set()) ?? "");
}

/** Throws unless it exists and may be changed here. */
export async function requireEditable(db: Database, kind: DefinitionKind, name: string): Promise<void> {
  const { managedBy } = await getDefinition(db, kind, name);
  if (managedBy === "config") throw conflict(`The config file defines the ${kind.noun} ${name}. Change it there.`);
  if (managedBy === "system") throw conflict(`The ${kind.noun} ${name} is built in, and cannot be changed.`);
}

export async function requireFreeName(db: Database, kind: DefinitionKind, name: string): Promise<void> {
  const row = await findRow(db, kind, name);
  if (!row) return;
  const retired = `The ${kind.noun} ${name} has left the config file and still has its data. Run \`gatehouse apply --prune\`, or choose another name.`;
  throw conflict(row.retiredAt ? retired : `The ${kind.noun} ${name} exists already.`, kind.key);
}

/** For two kinds that cannot share a name. One that has left the config file counts, since it may come back. */
export async function requireNameUnusedBy(
  db: Database,
  other: DefinitionKind,
  name: string,
  why: string,
): Promise<void> {
  const row = await findRow(db, other, name);
  if (!row) return;
  const advice = row.retiredAt ? "Run `gatehouse apply --prune`, or choose another name." : "Choose another name.";
  throw conflict(
    `A ${other.noun}${row.retiredAt ? " that has left the config file" : ""} is named ${name}. ${why} ${advice}`,
    "name",
  );
}

export async function deleteDefinition(db: Database, kind: DefinitionKind, name: string): Promise<void> {
  const { table, key } = kind;
  await sql`delete from ${sql.table(table)} where ${sql.ref(key)} = ${name}`.execute(db);
}

/** A page of those in use, by name. */
export function pageOfDefinitions<Item>(
  db: Database,
  kind: DefinitionKind,
  page: PageRequest,
  itemOf: (definition: Definition) => Item,
): Promise<{ items: Item[]; next_cursor: string | null }> {
  const { table, key } = kind;
  const fetch = async ([after = ""]: string[], limit: number): Promise<Definition[]> => {
    const query = sql<Definition>`
      select ${sql.ref(key)} as name, managed_by from ${sql.table(table)}
      where retired_at is null and ${sql.ref(key)} > ${after} order by 1 limit ${limit}`;
    return (await query.execute(db)).rows;
  };
  return paged(page, fetch, { keyOf: ({ name }) => [name], itemOf });
}

/** For what the snapshot of the same transaction is known to hold. */
export function held<T>(things: ReadonlyMap<string, T>, name: string): T {
  const thing = things.get(name);
  if (thing === undefined) throw new GatehouseError("not_found", `There is no ${JSON.stringify(name)}.`);
  return thing;
}
