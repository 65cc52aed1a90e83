import { saveOrganization } from "../../access/assignments/organizations.ts";
import { decide } from "../../access/decide.ts";
import { SHARED_NAME_ADVICE } from "../../access/groups/group-rules.ts";
import type { AccessModel } from "../../access/model/access-model.ts";
import { saveApi, saveRoles } from "../../access/model/definitions.ts";
import { BUILT_IN_API } from "../../access/model/permission-names.ts";
import { principalOf, roleNamesOf } from "../../access/principals.ts";
import type { Subject } from "../../access/subjects.ts";
import { loadSnapshot } from "../../catalog/catalog.ts";
import type { Database } from "../../platform/database/database.ts";
import { type Notes, quote } from "./notes.ts";
import { badSource, type ImportedRole, type Source } from "./records.ts";

export interface Created {
  apis: string[];
  permissions: string[];
  roles: string[];
  organizations: string[];
}

/** A role or organization whose name means more here than at the source, so that nobody may be given it. */
export interface Clash {
  kind: "role" | "organization";
  name: string;
  problem: string;
}

const RENAME = "Change it, or import with --prefix.";

/** Creates what is absent, and changes nothing that exists. */
export async function writeDefinitions(
  transaction: Database,
  source: Source,
  notes: Notes,
): Promise<{ created: Created; clashes: Clash[] }> {
  const created: Created = { apis: [], permissions: [], roles: [], organizations: [] };
  const clashes: Clash[] = [];
  if (source.api) Object.assign(created, await writeApi(transaction, source.api));

  const storedRoles = new Set((await transaction.selectFrom("roles").select("name").execute()).map(({ name }) => name));
  const fresh = source.roles.filter(({ name }) => !storedRoles.has(name));
  const groups = new Set((await transaction.selectFrom("groups").select("name").execute()).map(({ name }) => name));
  const taken = fresh.find(({ name }) => groups.has(name));
  if (taken)
    throw badSource(`The role ${quote(taken.name)} has the name of a group here. ${SHARED_NAME_ADVICE} ${RENAME}`);
  created.roles = fresh.map(({ name }) => name);
  const plain = { isDefault: false, superuser: false, requireSecondFactor: false };
  if (fresh.length > 0)
    await saveRoles(
      transaction,
      fresh.map((role) => ({
        ...role,
        ...plain,
        permissions: [...new Set(role.permissions)],
        inherits: [...new Set(role.inherits)],
      })),
      "api",
    );

  const stored = new Map(
    (await transaction.selectFrom("organizations").selectAll().execute()).map((row) => [row.id, row]),
  );
  for (const organization of source.organizations) {
    const { id, name } = organization;
    const existing = stored.get(id);
    if (!existing) {
      await saveOrganization(transaction, organization, "api");
      created.organizations.push(id);
    } else if (existing.name !== name || existing.retiredAt) {
      const problem = `The organization ${id} is ${quote(existing.name)} here, and ${quote(name)} there. ${RENAME}`;
      clashes.push({ kind: "organization", name: id, problem });
    }
  }

  if (source.roles.length + created.permissions.length > 0) {
    const { model } = await loadSnapshot(transaction);
    clashes.push(...findRoleClashes(model, source.roles, notes));
    noteWideRoles(model, created, notes);
  }
  // Said even where nobody holds it, since a new role may inherit it.
  for (const { problem } of clashes) notes.add(problem);
  return { created, clashes };
}

async function writeApi(
  transaction: Database,
  { name, audience, permissions }: NonNullable<Source["api"]>,
): Promise<Partial<Created>> {
  if (name === BUILT_IN_API) throw badSource(`The API ${name} is the server's own. Choose another name.`);
  const apis = await transaction.selectFrom("apis").selectAll().execute();
  const api = apis.find((stored) => stored.name === name);
  if (api?.retiredAt)
    throw badSource(`The API ${name} was removed from the config file. Put it back, or choose another name.`);
  if (api && audience !== undefined && audience !== api.audience)
    throw badSource(`The API ${name} exists, with the audience ${api.audience}.`);

  const owners = new Map(
    (await transaction.selectFrom("permissions").selectAll().execute()).map((row) => [row.name, row]),
  );
  for (const owner of permissions.flatMap((permission) => owners.get(permission) ?? [])) {
    if (owner.retiredAt)
      throw badSource(
        `The permission ${quote(owner.name)} was removed from the config file. Put it back, or run \`gatehouse apply --prune\`.`,
      );
    if (owner.api !== name)
      throw badSource(
        `The permission ${quote(owner.name)} belongs to the API ${owner.api}, and only one API may have it. Rename one, or import with --api ${owner.api}.`,
      );
  }
  const missing = permissions.filter((permission) => !owners.has(permission));
  if (api?.managedBy === "config" && missing.length > 0)
    throw badSource(
      `The config file defines the API ${name}, without these permissions. Add them there, or take the API out of the file: ${missing.map(quote).join(", ")}`,
    );
  if (api && missing.length === 0) return {};

  const chosen = api?.audience ?? audience ?? `urn:gatehouse:api:${name}`;
  const rival = apis.find((other) => other !== api && other.audience === chosen && !other.retiredAt);
  if (rival) throw badSource(`The API ${rival.name} has the audience ${chosen}. Specify another --audience.`);
  const signingAlg = (api?.signingAlg ?? "RS256") as "RS256";
  await saveApi(transaction, { name, audience: chosen, signingAlg, permissions: missing }, "api");
  return { apis: api ? [] : [name], permissions: missing };
}

/** Asks the decision function, so that whatever would give a role more is found: a superuser, a parent or a policy. */
function findRoleClashes(model: AccessModel, roles: ImportedRole[], notes: Notes): Clash[] {
  const byName = new Map(roles.map((role) => [role.name, role]));
  const ofEveryone = heldBy(model, []).permissions;
  return roles.flatMap(({ name }): Clash[] => {
    if (!model.roles.has(name))
      return [
        {
          kind: "role",
          name,
          problem: `The role ${quote(name)} was removed from the config file. Run \`gatehouse apply --prune\`, or import with --prefix.`,
        },
      ];
    const lineage = new Set([name]);
    for (const reached of lineage) for (const parent of byName.get(reached)?.inherits ?? []) lineage.add(parent);
    const there = new Set([...lineage].flatMap((reached) => byName.get(reached)?.permissions ?? []));
    const here = heldBy(model, [name]);
    const [more] = [...here.permissions.difference(there).difference(ofEveryone), ...here.roles.difference(lineage)];
    if (more !== undefined || model.findLineage(name)?.superuser !== undefined)
      return [
        {
          kind: "role",
          name,
          problem: `The role ${quote(name)} grants more here than it did in the source${more ? `, such as ${quote(more)}` : ""}. ${RENAME} If they are meant to gain it, specify --existing-role.`,
        },
      ];
    for (const lost of there.difference(here.permissions))
      notes.add(`The role ${quote(name)} does not give ${quote(lost)} here, and stays as it is.`);
    return [];
  });
}

function heldBy(model: AccessModel, roles: string[]): { roles: Set<string>; permissions: Set<string> } {
  const subject: Subject = {
    type: "user",
    id: "",
    disabled: false,
    attributes: {},
    permissions: [],
    groups: [],
    memberships: [],
    roles: roles.map((name) => ({ name })),
  };
  const principal = principalOf(model, subject);
  const permissions = model.apiByPermission.keys().filter((name) => decide(model, principal, name).effect !== "deny");
  return { roles: new Set(roleNamesOf(principal)), permissions: new Set(permissions) };
}

/** A wildcard covers a permission from the moment that it is declared. */
function noteWideRoles(model: AccessModel, { roles: fresh, permissions: declared }: Created, notes: Notes): void {
  if (declared.length === 0) return;
  const imported = new Set(fresh);
  const added = new Set(declared);
  const holdsAny = (roles: string[]): boolean => !heldBy(model, roles).permissions.isDisjointFrom(added);
  const wide = holdsAny([])
    ? ["everyone"]
    : [...model.roles.keys()].filter((name) => !imported.has(name) && holdsAny([name])).map(quote);
  if (wide.length > 0)
    notes.add(`A wildcard, a policy or superuser on this server gives imported permissions to: ${wide.join(", ")}.`);
}
