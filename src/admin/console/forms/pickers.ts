import { z } from "zod";
import type { ServerPermission } from "../../../access/administrators/built-in.ts";
import type { AccessModel } from "../../../access/model/access-model.ts";
import { isReserved, isWildcard } from "../../../access/model/permission-names.ts";
import { searchUsers } from "../../../directory/users/user-search.ts";
import { IDENTITY_SCOPES } from "../../../protocols/oidc/authorization/scopes.ts";
import { type Operation, type OperationContext, query } from "../../operations/operation.ts";

export const MAX_OPTIONS = 20;
export const MAX_QUERY_LENGTH = 300;
const RESERVED_WARNING = "Administers this server";

const option = z.object({ value: z.string(), detail: z.string().optional() });
export type Option = z.output<typeof option>;

/** `find` gives one option more than is shown, where there are more. */
function source(
  permission: ServerPermission,
  find: (context: OperationContext, text: string) => Option[] | Promise<Option[]>,
): Operation {
  return query({
    summary: "Find the options of a picker",
    permission,
    input: z.strictObject({ q: z.string().max(MAX_QUERY_LENGTH) }),
    output: z.array(option),
    run: async (context, { q }) => find(context, q),
  });
}

/** Those that start with the text come first, then those that hold it anywhere. The server's own come last, and their wildcards after them. */
function matching(options: Iterable<Option>, text: string): Option[] {
  const wanted = text.toLowerCase();
  const rankOf = ({ value }: Option): number =>
    isReserved(value) ? 2 + Number(isWildcard(value)) : Number(!value.toLowerCase().startsWith(wanted));
  return [...options]
    .filter(({ value, detail = "" }) => `${value}\n${detail}`.toLowerCase().includes(wanted))
    .sort((first, second) => rankOf(first) - rankOf(second) || (first.value < second.value ? -1 : 1))
    .slice(0, MAX_OPTIONS + 1);
}

function described(things: ReadonlyMap<string, { description?: string | undefined }>): Option[] {
  return [...things].map(([value, { description }]) => ({ value, detail: description }));
}

/** The server's own are offered only to someone who has begun to type one, so that none is picked by mistake. */
function permissionsOf({ apiByPermission }: AccessModel, text: string): Option[] {
  const wantsOwn = text.toLowerCase().startsWith("gateh");
  return [...apiByPermission]
    .filter(([name]) => wantsOwn || !isReserved(name))
    .map(([value, api]) => ({ value, detail: isReserved(value) ? RESERVED_WARNING : `API ${api.name}` }));
}

function withWildcards(permissions: Option[]): Option[] {
  const starts = new Set(permissions.map(({ value }) => value.slice(0, value.lastIndexOf(".") + 1)).filter(Boolean));
  return [
    ...permissions,
    ...[...starts].map((start) => ({
      value: `${start}*`,
      detail: isReserved(start) ? `Wildcard. ${RESERVED_WARNING}` : "Wildcard",
    })),
  ];
}

const users = source("gatehouse.users.read", async ({ db }, text) =>
  (await searchUsers(db, text, [], MAX_OPTIONS + 1)).map((user) => {
    const name = user.name ?? [user.givenName, user.familyName].filter(Boolean).join(" ");
    const notes = [name, user.email && !user.emailVerified && "unverified", user.disabledAt && "disabled"];
    return { value: user.email ?? user.username ?? user.id, detail: notes.filter(Boolean).join(", ") };
  }),
);
const machines = source("gatehouse.clients.read", ({ snapshot }, text) =>
  matching(
    snapshot.clientSubjects.keys().map((value) => ({ value, detail: "Machine client" })),
    text,
  ),
);
const patterns = source("gatehouse.permissions.read", ({ snapshot }, text) =>
  matching(withWildcards(permissionsOf(snapshot.model, text)), text),
);
const openIdScopes = source("gatehouse.clients.read", (_, text) =>
  matching(
    IDENTITY_SCOPES.map((value) => ({ value, detail: "OpenID scope" })),
    text,
  ),
);
const organizations = source("gatehouse.organizations.read", ({ db }, text) => {
  const pattern = `%${text.replace(/[\\%_]/g, "\\$&")}%`;
  return db
    .selectFrom("organizations")
    .select(["id as value", "name as detail"])
    .where("retiredAt", "is", null)
    .where((where) => where.or([where("id", "ilike", pattern), where("name", "ilike", pattern)]))
    .orderBy((order) => order("id", "=", text), "desc")
    .orderBy("id")
    .limit(MAX_OPTIONS + 1)
    .execute();
});

/** What a field can declare as `suggests`. Each source is asked only for an administrator who may read it. */
export const PICKERS = {
  users: [users],
  subjects: [users, machines],
  groups: [source("gatehouse.groups.read", ({ snapshot }, text) => matching(described(snapshot.model.groups), text))],
  roles: [source("gatehouse.roles.read", ({ snapshot }, text) => matching(described(snapshot.model.roles), text))],
  permissions: [
    source("gatehouse.permissions.read", ({ snapshot }, text) => matching(permissionsOf(snapshot.model, text), text)),
  ],
  patterns: [patterns],
  scopes: [openIdScopes, patterns],
  apis: [
    source("gatehouse.apis.read", ({ snapshot }, text) =>
      matching(
        snapshot.model.apis.values().map(({ name, audience }) => ({ value: name, detail: audience })),
        text,
      ),
    ),
  ],
  organizations: [organizations],
} satisfies Record<string, Operation[]>;

export type Picker = keyof typeof PICKERS;
