import * as fc from "fast-check";
import { atAdminApi } from "./actors.ts";
import { role, roleNamed, term, user } from "./arguments.ts";

/** Subgroup first, which is the order in which they can be deleted. */
export const GROUP_NAMES = ["team", "division"];

const group = fc.constantFrom(...GROUP_NAMES);
const pathOf = (world, name) => `/groups/${world.nameOf(name)}`;

export const GROUPS = {
  addToGroup: atAdminApi({
    weight: 6,
    needs: "assignments.create",
    given: { on: user, group, term },
    request: (world, { account, group, term }) => [
      "PUT",
      `${pathOf(world, group)}/members/${account.id}`,
      { expires_at: world.expiryOf(term) },
    ],
  }),

  removeFromGroup: atAdminApi({
    weight: 2,
    needs: "assignments.delete",
    given: { on: user, group },
    request: (world, { account, group }) => ["DELETE", `${pathOf(world, group)}/members/${account.id}`],
  }),

  setGroupRoles: atAdminApi({
    weight: 5,
    needs: "groups.update",
    given: { group, role: fc.option(role) },
    request: (world, { group, role, by }) => [
      "PATCH",
      pathOf(world, group),
      { roles: role ? [roleNamed(world, role, by)] : [] },
    ],
  }),

  nestGroup: atAdminApi({
    weight: 2,
    needs: "groups.update",
    given: { nested: fc.boolean() },
    request: (world, { nested }) => [
      "PATCH",
      pathOf(world, "team"),
      { parents: nested ? [world.nameOf("division")] : [] },
    ],
  }),
};
