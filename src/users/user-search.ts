import { type RawBuilder, sql } from "kysely";
import type { Database } from "../platform/database.ts";
import { normalizeEmail } from "./email-address.ts";
import type { User } from "./users.ts";

/** `key` is what a user matched by. Results are ordered by it, then by id. */
export type FoundUser = User & { key: string };

const EMAIL = sql`(email collate "C")`;
const NAME = sql`(lower(name) collate "C")`;
const LAST_NAME = sql`(lower(split_part(name, ' ', -1)) collate "C")`;

/**
 * Finds users by the start of their address, name or last name, by their id, or by `@domain`. Each way walks an index
 * of its own and stops at the limit, so the time does not grow with the number of users.
 */
export async function searchUsers(
  db: Database,
  text: string,
  [key = "", id = ""]: string[],
  limit: number,
): Promise<FoundUser[]> {
  const start = text.trim().toLowerCase().normalize("NFC");
  const address = normalizeEmail(start) ?? start;
  const starts = (column: RawBuilder<unknown>, prefix: string): RawBuilder<unknown> =>
    sql`(${column} >= ${prefix} and ${column} < ${`${prefix}\u{10FFFF}`})`;
  const walk = (column: RawBuilder<unknown>, condition: RawBuilder<unknown>): RawBuilder<unknown> => sql`(
    select *, ${column} as key from users where ${condition} and (${column}, id) > (${key}, ${id})
    order by ${column}, id limit ${limit})`;
  const otherwise = sql`not ${starts(EMAIL, address)} and id <> ${text}`;
  const ways = [walk(EMAIL, starts(EMAIL, address))];
  if (start.startsWith("@")) {
    ways[0] = walk(EMAIL, sql`split_part(email, '@', 2) = ${normalizeEmail(`a${start}`)?.slice(2) ?? ""}`);
  } else if (start !== "") {
    ways.push(
      walk(EMAIL, sql`id = ${text} and not ${starts(EMAIL, address)}`),
      walk(NAME, sql`name is not null and ${starts(NAME, start)} and ${otherwise}`),
      walk(
        LAST_NAME,
        sql`name is not null and ${starts(LAST_NAME, start)} and not ${starts(NAME, start)} and ${otherwise}`,
      ),
    );
  }
  const query = sql<FoundUser>`select * from (${sql.join(ways, sql` union all `)}) as found order by key, id limit ${limit}`;
  return (await query.execute(db)).rows;
}
