import { type RawBuilder, sql } from "kysely";
import type { Database } from "../../platform/database/database.ts";
import { normalizeEmail } from "./email-address.ts";
import type { User } from "./users.ts";

/** `key` is a digit for the way in which a user matched, then what they matched by. Results are ordered by it and id. */
export type FoundUser = User & { key: string };

type Fragment = RawBuilder<unknown>;

/** A walk along one index, over the values of `column` that start with `prefix`. */
interface Way {
  column: Fragment;
  prefix: string;
  condition: Fragment;
  /** What the index has before `column`. */
  leading?: Fragment;
}

const EMAIL = sql`(email collate "C")`;
const USERNAME = sql`(username collate "C")`;
const GIVEN_NAME = sql`(lower(given_name || coalesce(' ' || family_name, '')) collate "C")`;
const FAMILY_NAME = sql`(lower(family_name) collate "C")`;
const DOMAIN = sql`split_part(email, '@', 2)`;
const NAME = sql`(lower(name) collate "C")`;
const LAST_NAME = sql`(lower(split_part(name, ' ', -1)) collate "C")`;
const ACCOUNT_NAME = sql`(coalesce(email, username) collate "C")`;
const HAS_NAME = sql`coalesce(name, given_name, family_name) is not null`;

const MAX_WORDS = 8;
/** One word must be this long, since initials alone match too many users to sort. */
const MIN_WORD_LENGTH = 3;

/**
 * Finds users by the start of their email address or username, by their id, or by the start of one of their names, in
 * that order; or by `@domain`. A way is tried only when those before it have run out, and passes over only users whom
 * they gave. So the work is bounded by the results so far, and not by the number of users. The last way takes the words
 * of a name in any order, from an index that has no order of its own, so its work is bounded by its matches.
 */
export async function searchUsers(
  db: Database,
  text: string,
  [key = "0", id = ""]: string[],
  limit: number,
): Promise<FoundUser[]> {
  const found: FoundUser[] = [];
  for (const [index, { column, prefix, condition, leading }] of waysToFind(text).entries()) {
    const digit = String(index);
    if (digit < key.charAt(0) || found.length === limit) continue;
    // One lower bound only: given two, PostgreSQL may start from the lower.
    const [afterValue, afterId] = key.startsWith(digit + prefix) ? [key.slice(1), id] : [prefix, ""];
    const query = sql<FoundUser>`
      select *, ${digit} || ${column} as key from users
      where ${condition} and (${column}, id) > (${afterValue}, ${afterId}) and ${column} < ${endOf(prefix)}
      order by ${sql.join(leading ? [leading, column] : [column])}, id limit ${limit - found.length}`;
    found.push(...(await query.execute(db)).rows);
  }
  return found;
}

function waysToFind(text: string): Way[] {
  const start = text.trim().toLowerCase().normalize("NFC");
  if (start.startsWith("@")) {
    // `any` keeps the domain in the ordering, so the planner cannot walk all email addresses in the hope of meeting it
    // soon.
    const condition = sql`${DOMAIN} = any(${[normalizeEmail(`a${start}`)?.slice(2) ?? ""]})`;
    return [{ column: EMAIL, prefix: "", condition, leading: DOMAIN }];
  }
  const address = normalizeEmail(start) ?? start;
  const byAddress = { column: EMAIL, prefix: address, condition: sql`true` };
  if (start === "") return [byAddress, { column: USERNAME, prefix: "", condition: sql`email is null` }];
  const ways: Way[] = [byAddress];
  const earlier = [sql`starts_with(${EMAIL}, ${address})`];
  const add = (
    column: Fragment,
    prefix: string,
    condition: Fragment,
    matches = sql`starts_with(${column}, ${prefix})`,
  ): void => {
    ways.push({ column, prefix, condition: sql`${condition} and (${sql.join(earlier, sql` or `)}) is not true` });
    earlier.push(matches);
  };
  add(USERNAME, start, sql`username is not null`);
  add(ACCOUNT_NAME, "", sql`id = ${text}`, sql`id = ${text}`);
  add(NAME, start, sql`name is not null`);
  add(LAST_NAME, start, sql`name is not null`);
  add(GIVEN_NAME, start, sql`given_name is not null`);
  add(FAMILY_NAME, start, sql`family_name is not null`);
  const words = wordsOf(start);
  if (words) add(ACCOUNT_NAME, "", sql`${HAS_NAME} and name_words(name, given_name, family_name) @@ ${words}::tsquery`);
  return ways;
}

/** A `tsquery` for names that have a word starting with each of these. It splits as `name_words` does. */
function wordsOf(text: string): string | undefined {
  const words = text.split(/[\s,.()"-]+/).filter(Boolean);
  if (text.includes("@") || words.length > MAX_WORDS || !words.some(({ length }) => length >= MIN_WORD_LENGTH))
    return undefined;
  return words.map((word) => `'${word.replace(/['\\]/g, "\\$&")}':*`).join(" & ");
}

function endOf(prefix: string): string {
  return `${prefix}\u{10FFFF}`;
}
