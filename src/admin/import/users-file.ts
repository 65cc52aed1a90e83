import { type AccessModel, defaultRoles } from "../../access/model/access-model.ts";
import { findUnknown, findUnknownPermission } from "../../access/model/known-names.ts";
import { findHashProblem } from "../../credentials/password/hash-formats.ts";
import { openCsv } from "./files/csv-table.ts";
import { parseDate } from "./files/dates.ts";
import { disablesUser, isStatusColumn, parseFlag, refuseLostFactor, TEAM_COLUMN } from "./files/flags.ts";
import { isJsonObject, parseJson, readJsonLines, readJsonValues } from "./files/json-values.ts";
import { readList } from "./files/lists.ts";
import { ATTRIBUTE_PREFIX, columnOf } from "./files/table.ts";
import { type InputFile, openText, type ReadOptions, type TextFile } from "./files/text-stream.ts";
import { quote } from "./notes.ts";
import { firstText, isTemporary } from "./optional-cells.ts";
import {
  BadRecord,
  badSource,
  fitName,
  fitPhoneNumber,
  fitUsername,
  type ImportedUser,
  type ImportRecord,
  parseUser,
  type Source,
  userRecord,
} from "./records.ts";
import type { SourceLocation } from "./source-location.ts";
import { userSchema } from "./user-schema.ts";

export interface UsersFileOptions extends ReadOptions {
  model: AccessModel;
  organizations: ReadonlySet<string>;
  ignoreColumn?: string[] | undefined;
}

interface Entry {
  place: SourceLocation;
  cells: Record<string, unknown>;
  /** Where they are the record's own, and not the file's. */
  columns?: string[];
  problem?: string | undefined;
}

const COLUMNS = new Set([
  ...Object.keys(userSchema.shape),
  "first_name",
  "last_name",
  "user_name",
  "phone",
  "role",
  "verified",
  "email_verified_at",
  "created_at",
]);
/** The first that a file has counts. */
const VERIFIED_COLUMNS = ["email_verified", "email_verified_at", "verified"];
const LIKE_A_HASH = [
  /^(\$[\w-]{1,20}\$|[\w:]{3,30}\$.*\$|\{\w+\}).{20,}$/,
  // A bare digest, with MySQL's star or with its salt.
  /^\*?([0-9a-f]{8}){4,16}(:.+)?$/i,
  // MD5, SHA-1, SHA-256 or SHA-512, in base64.
  /^([A-Za-z0-9+/]{22}=|[A-Za-z0-9+/]{27}|[A-Za-z0-9+/]{43}|[A-Za-z0-9+/]{86}=)=$/,
  // ASP.NET Identity.
  /^A[A-Za-z0-9+/]{65,}={0,2}$/,
];
/** What Django stores for a user who has no password. */
const UNUSABLE_PASSWORD = /^![A-Za-z0-9]{40}$/;

/** What exports write in place of a password. Whoever typed it would get in. */
const MASK = /^([*•●#?.x-]+|[[<(]?(redacted|hidden|masked|encrypted|removed|none|n\/a)[\]>)]?)$/i;

/** CSV, JSON or JSON Lines, told apart by what the file holds, or else by its name. */
export async function openUsersFile(file: InputFile, options: UsersFileOptions): Promise<Source> {
  const text = await openText(file, options);
  if (text.head.trim() === "") throw badSource(`${file.name} is empty.`);
  const isJson = /^\s*(\{|\[\s*[{\]])/.test(text.head) || /\.(json|jsonl|ndjson)$/i.test(file.name);
  const table = isJson ? undefined : openCsv(text, "email", ["username", "user_name"]);
  const entries: AsyncIterable<Entry> = table?.rows() ?? jsonEntries(text);
  const ignored = options.ignoreColumn?.map(columnOf) ?? [];

  async function* records(): AsyncIterable<ImportRecord> {
    for await (const { place, cells, columns = table?.columns ?? [], problem } of entries) {
      for (const column of ignored) delete cells[column];
      const kept = columns.filter((column) => !ignored.includes(column));
      yield userRecord(place, { ...cells, username: cells.username ?? cells.user_name }, () => {
        if (problem) throw new BadRecord(problem);
        return readUser(cells, kept, place, options);
      });
    }
  }
  return { kind: "users", roles: [], organizations: [], records: records() };
}

async function* jsonEntries(file: TextFile): AsyncIterable<Entry> {
  const head = file.head.trimStart();
  const first = parseJson(head.split("\n", 1).join());
  const isLines = isJsonObject(first)
    ? !Array.isArray(first.users)
    : !/"users"\s*:\s*\[/.test(head) && /^\{.*\S/.test(head);
  let count = 0;
  for await (const { place, value } of isLines
    ? readJsonLines(file)
    : readJsonValues(file, [head.startsWith("[") ? "$.*" : "$.users.*"])) {
    count += 1;
    if (!isJsonObject(value)) {
      yield { place, cells: {}, problem: "This is not a JSON object." };
      continue;
    }
    const given = Object.entries(value).map(([key, inner]) => [COLUMNS.has(key) ? key : columnOf(key), inner] as const);
    const columns = given.map(([column]) => column);
    const cells = Object.fromEntries(given.filter(([, inner]) => inner !== null && inner !== ""));
    if (Number.isSafeInteger(cells.id)) cells.id = String(cells.id);
    yield {
      place,
      cells,
      columns,
      problem: new Set(columns).size < columns.length ? "Two of its keys mean the same." : undefined,
    };
  }
  if (count === 0 && !/^\[|"users"\s*:\s*\[\s*\]/.test(head))
    throw badSource(`${file.name}: Provide a list of users, an object with the key "users", or one user per line.`);
}

/** `columns` has those that are empty too, since nothing under `active` means no. */
function readUser(
  cells: Record<string, unknown>,
  columns: string[],
  place: SourceLocation,
  options: UsersFileOptions,
): ImportedUser {
  const { model, organizations, notes, dateOrder } = options;
  const textOf = (column: string): string | undefined =>
    cells[column] === undefined ? undefined : String(cells[column]).trim();
  let attributes =
    typeof cells.attributes === "string" ? (parseJson(cells.attributes) ?? cells.attributes) : cells.attributes;
  let disabled = false;
  const unread: string[] = [];
  for (const column of columns) {
    if (isStatusColumn(column)) disabled = disablesUser(column, textOf(column), options.activeStatus) || disabled;
    else if (cells[column] === undefined) continue;
    else if (column.startsWith(ATTRIBUTE_PREFIX) && isJsonObject(attributes ?? {}))
      attributes = { ...(attributes as object), [column.slice(ATTRIBUTE_PREFIX.length)]: cells[column] };
    else if (!COLUMNS.has(column)) unread.push(column);
  }
  for (const column of unread) notes.add(`The column ${quote(column)} is left behind.`);
  if (cells.totp_secret === undefined) refuseLostFactor(unread, textOf);
  if (cells.roles !== undefined && cells.role !== undefined) throw new BadRecord("Set roles or role, not both.");
  if (MASK.test(textOf("password") ?? "")) {
    notes.add("A password that is only a mask, such as ****, is left behind. Its user can reset it by email.", place);
    cells.password = undefined;
  }
  const verified = VERIFIED_COLUMNS.find((column) => columns.includes(column));
  const password = readPassword(cells);
  const temporary = isTemporary(textOf("must_change_password"), place, notes);
  const username = firstText(cells, ["username", "user_name"], notes);
  // Some systems have only a username, which may be an email address.
  const email = cells.email ?? (username?.includes("@") ? username : undefined);
  const user = parseUser({
    id: cells.id,
    email,
    username: fitUsername({ username, email }, place, notes),
    given_name: fitName(firstText(cells, ["given_name", "first_name"], notes), place, notes),
    family_name: fitName(firstText(cells, ["family_name", "last_name"], notes), place, notes),
    phone_number: fitPhoneNumber(firstText(cells, ["phone_number", "phone"], notes), place, notes),
    email_verified: cells.email !== undefined && verified !== undefined && parseFlag(verified, textOf(verified)),
    name: cells.name ?? ([textOf("first_name"), textOf("last_name")].filter(Boolean).join(" ") || undefined),
    ...password,
    must_change_password: temporary && (password.password ?? password.password_hash) !== undefined,
    totp_secret: cells.totp_secret,
    disabled,
    roles: readList(cells.roles ?? cells.role, model.roles),
    permissions: readList(cells.permissions, model.apiByPermission),
    attributes,
  });
  const unknown = [
    ...user.roles.map(({ name }) => findUnknown("role", name, model.roles)),
    ...user.permissions.map(({ name }) => findUnknownPermission(model, name)),
    ...[...user.roles, ...user.permissions].map(
      ({ organization }) => organization && findUnknown("organization", organization, organizations),
    ),
  ].find(Boolean);
  if (unknown) throw new BadRecord(unknown);
  const team = unread.find((column) => TEAM_COLUMN.test(column));
  if (team && [...user.roles, ...user.permissions].some(({ organization }) => !organization))
    throw new BadRecord(
      `${team}: The roles would count everywhere, and not in this one alone. Write each as {"role": "editor", "organization": "acme"} in a JSON list, or remove the column.`,
    );
  if (user.password !== undefined) notes.add("A password that is no hash is taken as plain text, and hashed.", place);
  if (disabled && cells.disabled === undefined)
    notes.add(
      "A column such as active, status or deleted_at blocks this user, so they are imported as disabled.",
      place,
    );
  const roles = [...defaultRoles(model).map((name) => ({ name })), ...user.roles];
  return { ...user, roles, createdAt: parseDate("created_at", textOf("created_at"), dateOrder) };
}

/** Most systems export their hashes in a column named `password`. Hashing one again would lock its user out. */
function readPassword({ password, password_hash }: Record<string, unknown>): {
  password?: unknown;
  password_hash?: unknown;
} {
  if (UNUSABLE_PASSWORD.test(String(password_hash ?? password))) return {};
  if (
    typeof password !== "string" ||
    password_hash !== undefined ||
    !LIKE_A_HASH.some((form) => form.test(password.trim()))
  )
    return { password, password_hash };
  const problem = findHashProblem(password.trim());
  if (problem) throw new BadRecord(`password: This looks like a hash. ${problem}`);
  return { password_hash: password.trim() };
}
