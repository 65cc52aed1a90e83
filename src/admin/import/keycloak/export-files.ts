import { readdirSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { formatPath } from "../../../platform/validation/schema-problems.ts";
import { type JsonValue, parseJson, readJsonValues } from "../files/json-values.ts";
import { fileAt, openText, type ReadOptions, type TextFile } from "../files/text-stream.ts";
import { quote } from "../notes.ts";
import { badSource } from "../records.ts";
import { type Realm, realmSchema } from "./representations.ts";

/** After the realm's name. */
const USERS_FILE = /^(-federated)?-users-\d+\.json$/;

/** `kc.sh export` writes one realm or a list of them to a file, or to a folder with the users in files of their own. */
export async function openExport(
  path: string,
  options: ReadOptions & { realm?: string | undefined },
): Promise<{ realm: Realm; users(): AsyncIterable<JsonValue> }> {
  const choose = (names: string[]): number => {
    const index = options.realm === undefined && names.length === 1 ? 0 : names.indexOf(options.realm ?? "");
    if (index !== -1) return index;
    throw badSource(
      names.length === 0 ? `${path} holds no realm.` : `Specify --realm with one of: ${names.map(quote).join(", ")}.`,
    );
  };
  let realmPath = path;
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) {
    const names = readdirSync(path).flatMap((file) => /^(.+)-realm\.json$/.exec(file)?.[1] ?? []);
    realmPath = join(path, `${names[choose(names)]}-realm.json`);
  }
  const file = await openText(fileAt(realmPath), options);
  const isList = file.head.trimStart().startsWith("[");
  const listed = await Array.fromAsync(readJsonValues(file, [isList ? "$.*.realm" : "$.realm"]));
  const index = choose(listed.map(({ value }) => String(value)));
  const root = isList ? `$.${listed[index]?.keys[0]}` : "$";

  const parts = await Array.fromAsync(
    readJsonValues(
      file,
      Object.keys(realmSchema.shape).map((key) => `${root}.${key}`),
    ),
  );
  const { data: realm, error } = realmSchema.safeParse(
    Object.fromEntries(parts.map(({ keys, value }) => [keys.at(-1), value])),
  );
  if (!realm)
    throw badSource(
      `${file.name} is not a realm as Keycloak exports one: see ${quote(formatPath(error.issues[0]?.path ?? []))}.`,
    );

  const folder = dirname(realmPath);
  const beside = file.name === `${realm.realm}-realm.json` ? readdirSync(folder) : [];
  const more = beside.filter((name) => name.startsWith(realm.realm) && USERS_FILE.test(name.slice(realm.realm.length)));
  async function* usersIn(text: TextFile, top: string): AsyncIterable<JsonValue> {
    for await (const found of readJsonValues(text, [`${top}.users.*`, `${top}.federatedUsers.*`])) {
      if (found.keys.at(-2) === "users") yield found;
      else options.notes.add("A user who is kept outside Keycloak, as in LDAP, is left behind.", found.place);
    }
  }
  return {
    realm,
    async *users() {
      yield* usersIn(file, root);
      for (const name of more.sort(new Intl.Collator("en", { numeric: true }).compare)) {
        const text = await openText(fileAt(join(folder, name)), options);
        // The realm `shop-federated` has files that are named as those of `shop` are.
        const named = parseJson(/^\s*\{\s*"realm"\s*:\s*("[^"]*")/.exec(text.head)?.[1] ?? "");
        if (named === undefined || named === realm.realm) yield* usersIn(text, "$");
      }
    },
  };
}
