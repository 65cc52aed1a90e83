// Roles, users and questions that follow from their numbers, so that each answer is known without Gatehouse's code.
import type { Gatehouse } from "./rig.ts";

export interface Size {
  users: number;
  /** Each has a type of resource of its own, with ten permissions. */
  roles: number;
}

export interface Question {
  request: object;
  allowed: boolean;
}

const ACTIONS = ["view", "list", "create", "update", "delete", "share", "export", "import", "archive", "restore"];
const TYPES_PER_POLICY = 100;
const CHILDREN_PER_ROLE = 4;
/** User n holds the role n × factor + offset, for each of these. */
const HELD = [
  [1, 0],
  [7, 13],
  [31, 57],
] as const;

const userId = (number: number): string => `user-${String(number).padStart(6, "0")}`;
const typeName = (number: number): string => `type${String(number).padStart(4, "0")}`;
const permissionsOf = (type: number): string[] => ACTIONS.map((action) => `${typeName(type)}.${action}`);
const parentOf = (role: number): number => Math.floor((role - 1) / CHILDREN_PER_ROLE);
const lineageOf = (role: number): number[] => (role === 0 ? [0] : [role, ...lineageOf(parentOf(role))]);
const upTo = (length: number): number[] => Array.from({ length }, (_, index) => index);

export function accessConfig({ roles }: Size): { apis: object; roles: object; policies: object } {
  const policies = upTo(roles / TYPES_PER_POLICY).flatMap((group) => {
    const on = (action: string): string[] =>
      upTo(TYPES_PER_POLICY).map((index) => `${typeName(group * TYPES_PER_POLICY + index)}.${action}`);
    return Object.entries({
      [`owners${group}`]: {
        effect: "allow",
        permissions: on("update"),
        when: "resource.properties.owner == subject.id",
      },
      [`locks${group}`]: { effect: "deny", permissions: on("delete"), when: "resource.properties.locked" },
    });
  });
  const definitions = upTo(roles).map((role) => [
    `role${role}`,
    {
      inherits: role === 0 ? [] : [`role${parentOf(role)}`],
      permissions: role % 10 === 0 ? [`${typeName(role)}.*`] : permissionsOf(role),
    },
  ]);
  return {
    apis: { store: { audience: "https://api.store.example", permissions: upTo(roles).flatMap(permissionsOf) } },
    roles: Object.fromEntries(definitions),
    policies: Object.fromEntries(policies),
  };
}

/** Adds the users from the number `first` on. So many at once make the server forget all that it has cached. */
export async function insertUsers({ sql }: Gatehouse, { users, roles }: Size, first = 0): Promise<void> {
  const added = `(select n, 'user-' || lpad(n::text, 6, '0') as id from generate_series(${first}, ${users - 1}) as n) as added`;
  await sql(`
    insert into subjects select id, 'user' from ${added};
    insert into users (id, email, attributes) select id, id || '@example.com', jsonb_build_object('desk', n % 50) from ${added};
    insert into role_assignments (subject_id, role)
    select distinct id, 'role' || (n * factor + shift) % ${roles}
    from ${added}, (values ${HELD.map((pair) => `(${pair})`)}) as held (factor, shift)`);
  // Or autovacuum would do it during a round.
  await sql("vacuum analyze subjects, users, role_assignments");
}

/** A question about a user, one of many for each `variant`. Half are about a type that the user holds a role for. */
export function questionAbout(user: number, { roles }: Size, variant: number): Question {
  let state = variant + 1;
  const pick = (count: number): number => {
    state = Math.imul(state ^ (state >>> 15), 0x9e3779b1) >>> 0;
    return Math.floor((state / 2 ** 32) * count);
  };
  const held = HELD.flatMap(([factor, offset]) => lineageOf((user * factor + offset) % roles));
  const type = pick(2) === 0 ? Number(held[pick(held.length)]) : pick(roles);
  const name = ACTIONS[pick(ACTIONS.length)];
  const [owns, locked] = [pick(2) === 0, pick(4) === 0];
  return {
    request: {
      subject: { type: "user", id: userId(user) },
      action: { name },
      resource: { type: typeName(type), id: "42", properties: { owner: userId(owns ? user : user + 1), locked } },
    },
    allowed: !(name === "delete" && locked) && (held.includes(type) || (name === "update" && owns)),
  };
}

/** The user's id, and a request that only their roles allow. */
export function allowedByRole(user: number, { roles }: Size): { id: string; request: object } {
  const id = userId(user);
  const resource = { type: typeName(user % roles), id: "42" };
  return { id, request: { subject: { type: "user", id }, action: { name: "view" }, resource } };
}
