import type { ConsolePages } from "../../console/pages.ts";
import { askToChangeEnd } from "../access/changed-ends.ts";
import { ASSIGNMENT_FIELDS, inOrganization, onSubject, scopeOf } from "../access/subject-pages.ts";
import { assignPermission, unassignPermission } from "./assignments.ts";

export const permissionConsole: ConsolePages = {
  forms: {
    "permission-assign": onSubject(assignPermission, "Assign permission", {
      askOfStored: askToChangeEnd("permission"),
      fields: [{ name: "permission", label: "Permission", required: true }, ...ASSIGNMENT_FIELDS],
    }),
    "permission-unassign": onSubject(unassignPermission, "Remove", {
      keys: ["subject", "permission", "organization"],
      ask: (typed) => `Remove the permission ${typed.permission}${inOrganization(typed)} from ${typed.about}?`,
    }),
  },
  outcomes: {
    "permission-assign": (typed) => `Assigned the permission ${typed.permission} to ${typed.who}${scopeOf(typed)}.`,
    "permission-unassign": (typed) =>
      `Removed the permission ${typed.permission}${inOrganization(typed)} from ${typed.who}.`,
  },
};
