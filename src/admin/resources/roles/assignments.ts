import { z } from "zod";
import { listRoleHolders } from "../../../access/assignments/assignment-lists.ts";
import { groupsGiving } from "../../../access/groups/nesting.ts";
import { getDefinition } from "../../operations/lookups/definitions.ts";
import { change, query } from "../../operations/operation.ts";
import { nothing, paged, pageInput, pageOf, reference } from "../../operations/schemas/shapes.ts";
import {
  addAssignment,
  assignee,
  assignmentOutput,
  expiry,
  holderOutput,
  removeAssignment,
} from "../access/assignments.ts";
import { ROLE } from "./kind.ts";

const role = { role: reference.describe("The role's name.") };

export const listHolders = query({
  summary: "List the users and machine clients that a role is assigned to, directly or through a group",
  permission: "gatehouse.assignments.read",
  route: { method: "get", path: "/roles/{name}/holders", id: "listRoleHolders" },
  verb: { usage: "holders <name>", columns: ["id", "type", "email", "username"] },
  input: z.strictObject({ name: role.role, ...pageInput }),
  output: pageOf(holderOutput),
  async run({ db, snapshot }, { name, ...page }) {
    await getDefinition(db, ROLE, name);
    const groups = groupsGiving(snapshot.model, [name]);
    return paged(page, ([after = ""], limit) => listRoleHolders(db, { role: name, groups }, after, limit), {
      keyOf: ({ id }) => [id],
      itemOf: (row) => row,
    });
  },
});

export const assignRole = change({
  summary: "Assign a role to a user or a machine client",
  permission: "gatehouse.assignments.create",
  route: { method: "put", path: "/subjects/{subject}/roles/{role}", id: "assignRole" },
  verb: { usage: "assign <role> <subject>", example: "editor name@example.com --expires 30d" },
  input: z.strictObject({ ...role, ...assignee, ...expiry }),
  output: assignmentOutput,
  run: (context, given) => addAssignment(context, "role", given.role, given),
});

export const unassignRole = change({
  summary: "Remove a role from a user or a machine client",
  permission: "gatehouse.assignments.delete",
  route: { method: "delete", path: "/subjects/{subject}/roles/{role}", id: "unassignRole" },
  verb: { usage: "unassign <role> <subject>" },
  input: z.strictObject({ ...role, ...assignee }),
  output: nothing,
  run: (context, given) => removeAssignment(context, "role", given.role, given),
});
