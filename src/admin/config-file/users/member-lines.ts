import { sql } from "kysely";
import { normalizeSignInName } from "../../../directory/users/username.ts";
import type { Database } from "../../../platform/database/database.ts";
import { resolveSubjects } from "./resolve-subjects.ts";

/** Whom one line of a `members` list stands for. */
export interface MemberLine {
  id: string | undefined;
  /** Whether the list had this line when the file was last applied. */
  wasListed: boolean;
  /** Set where the line's name and its member have parted. */
  warning?: string;
}

type MemberIds = Record<string, string | null>;

const KEYS = { groups: "name", organizations: "id" };

/**
 * Resolves the `members` of each group or organization, and remembers the result. A line keeps the subject that it
 * first stood for. Were it to follow the name, a user could leave a restricting group by changing their email address,
 * and whoever got that address next would join. Only a user whom the file has just `created` fills a line that has
 * nobody.
 */
export async function resolveMemberLines(
  transaction: Database,
  table: keyof typeof KEYS,
  lists: ReadonlyMap<string, string[]>,
  created: ReadonlySet<string>,
): Promise<(list: string, name: string) => MemberLine> {
  const key = sql.ref(KEYS[table]);
  const { rows } = await sql<{ list: string; pairs: [string, string | null][] }>`
    select ${key} as list, array(select jsonb_build_array(key, value) from jsonb_each(member_ids)) as pairs
    from ${sql.table(table)} where ${key} = any(${[...lists.keys()]})`.execute(transaction);
  const before = new Map(rows.map(({ list, pairs }) => [list, new Map(pairs)]));
  const keptIds = rows.flatMap(({ pairs }) => pairs.flatMap(([, id]) => id ?? []));
  const present = await resolveSubjects(transaction, [...new Set([...[...lists.values()].flat(), ...keptIds])]);

  const lineOf = (list: string, name: string): MemberLine => {
    const [kept, named] = [before.get(list)?.get(name), present.get(name)];
    if (kept === undefined || kept === named) return { id: named, wasListed: kept !== undefined };
    if (kept !== null && present.get(kept) === kept) {
      const warning = `This line still stands for the user ${kept}, whose name it was. Write that id in its place.`;
      return { id: kept, wasListed: true, warning };
    }
    // Giving an id out again has guards of its own.
    if (
      named === undefined ||
      (named === name && !name.includes("@")) ||
      created.has(name) ||
      created.has(normalizeSignInName(name) ?? name)
    )
      return { id: named, wasListed: true };
    const warning = `This line stands for nobody, since ${named} got its name after it was written. Remove it, or write that id in its place.`;
    return { id: undefined, wasListed: true, warning };
  };

  const idsOf = (list: string, names: string[]): MemberIds =>
    Object.fromEntries(names.map((name) => [name, lineOf(list, name).id ?? before.get(list)?.get(name) ?? null]));
  const given = [...lists].map(([list, names]) => ({ list, ids: idsOf(list, names) }));
  await sql`
    update ${sql.table(table)} set member_ids = ids
    from jsonb_to_recordset(${JSON.stringify(given)}::jsonb) as given (list text, ids jsonb) where ${key} = list`.execute(
    transaction,
  );
  return lineOf;
}
