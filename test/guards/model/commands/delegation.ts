import * as fc from "fast-check";
import { conditionOn } from "../effective-permissions.ts";
import { atAdminApi } from "./actors.ts";
import { permission, role, roleNamed, subject, term } from "./arguments.ts";

const policyOf = (world) => world.nameOf("policy");
const policy = { effect: fc.constantFrom("allow", "deny"), permission };
const hasPolicy = (world) => world.hasPolicy;

export const DELEGATION = {
  assignRole: atAdminApi({
    weight: 8,
    needs: "assignments.create",
    given: { on: subject, role, term, byAddress: fc.boolean() },
    request: (world, { account, role, term, byAddress, by }) => [
      "PUT",
      `/subjects/${(byAddress && account.email) || account.id}/roles/${roleNamed(world, role, by)}`,
      { expires_at: world.expiryOf(term) },
    ],
    done(world, { account, byAddress }) {
      // An address that is only claimed names nobody, so nobody was meant to gain.
      if (byAddress && account.standing === "claimed") world.givers.clear();
    },
  }),

  unassignRole: atAdminApi({
    weight: 2,
    needs: "assignments.delete",
    given: { on: subject, role },
    request: (world, { account, role, by }) => [
      "DELETE",
      `/subjects/${account.id}/roles/${roleNamed(world, role, by)}`,
    ],
  }),

  assignPermission: atAdminApi({
    weight: 2,
    needs: "assignments.create",
    given: { on: subject, permission, term },
    request: (world, { account, permission, term }) => [
      "PUT",
      `/subjects/${account.id}/permissions/${permission}`,
      { expires_at: world.expiryOf(term) },
    ],
  }),

  addToRole: atAdminApi({
    weight: 2,
    needs: "roles.update",
    given: { role, permission },
    request: (world, { role, permission, by }) => [
      "PUT",
      `/roles/${roleNamed(world, role, by)}/permissions/${permission}`,
    ],
  }),

  takeFromRole: atAdminApi({
    needs: "roles.update",
    given: { role: fc.constantFrom("own", "ada", "ben", "own", "ada", "ben"), permission },
    request: (world, { role, permission, by }) => [
      "DELETE",
      `/roles/${roleNamed(world, role, by)}/permissions/${permission}`,
    ],
  }),

  setInheritance: atAdminApi({
    weight: 2,
    needs: "roles.update",
    given: { role, parent: role },
    request: (world, { role, parent, by }) => [
      "PATCH",
      `/roles/${roleNamed(world, role, by)}`,
      { inherits: role === parent ? [] : [roleNamed(world, parent, by)] },
    ],
  }),

  // A policy is for one account or for a role of this run, since any other would reach into the runs beside it.
  createPolicy: atAdminApi({
    weight: 4,
    needs: "policies.create",
    given: { ...policy, on: subject, role: fc.option(fc.constantFrom("own", "ada", "ben", "spare"), { freq: 2 }) },
    when: (world) => !hasPolicy(world),
    request: (world, { effect, permission, account, role, by }) => [
      "POST",
      "/policies",
      {
        name: policyOf(world),
        effect,
        permissions: [permission],
        ...(role ? { roles: [roleNamed(world, role, by)] } : { when: conditionOn(account) }),
      },
    ],
    done(world) {
      world.hasPolicy = true;
    },
  }),

  changePolicy: atAdminApi({
    weight: 5,
    needs: "policies.update",
    given: policy,
    when: hasPolicy,
    request: (world, { effect, permission }) => [
      "PATCH",
      `/policies/${policyOf(world)}`,
      { effect, permissions: [permission] },
    ],
  }),

  deletePolicy: atAdminApi({
    weight: 4,
    needs: "policies.delete",
    when: hasPolicy,
    request: (world) => ["DELETE", `/policies/${policyOf(world)}`],
    done(world) {
      world.hasPolicy = false;
    },
  }),
};
