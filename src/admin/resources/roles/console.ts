import { type Field, NAME_FIELD } from "../../console/forms/fields.ts";
import { pathTo } from "../../console/forms/form.ts";
import type { Outcome } from "../../console/outcomes.ts";
import { sectionPages } from "../../console/section.ts";
import { askToChangeEnd } from "../access/changed-ends.ts";
import { withRoleGrants } from "../access/role-grants.ts";
import { ASSIGNMENT_FIELDS, inOrganization, onSubject, scopeOf } from "../access/subject-pages.ts";
import { PERMISSIONS_HINT } from "../permissions/fields.ts";
import { assignRole, listHolders, unassignRole } from "./assignments.ts";
import { addRole, changeRole, listRoles, removeRole, showRole } from "./operations.ts";

const ROLE_FIELDS: Field[] = [
  { name: "description", label: "Description" },
  { name: "permissions", label: "Permissions", kind: "lines", hint: PERMISSIONS_HINT },
  { name: "inherits", label: "Inherited roles", kind: "lines", hint: "One per line." },
  {
    name: "landing_url",
    label: "Landing page",
    hint: "Where users with this role go after they sign in directly at this server.",
  },
  { name: "default", label: "Default role: assign it to every new user", kind: "check" },
  { name: "require_second_factor", label: "Require two-factor authentication", kind: "check" },
  {
    name: "superuser",
    label: "Superuser: passes every permission check, except for administering this server",
    kind: "check",
  },
];

const assigned: Outcome = (typed) => `Assigned the role ${typed.role} to ${typed.who}${scopeOf(typed)}.`;

export const roleConsole = sectionPages({
  name: "roles",
  position: 50,
  group: "access",
  icon: "shield",
  searchable: ({ model }) =>
    model.roles.values().map(({ name, description }) => ({ key: name, title: name, detail: description })),
  badgesOf: (role) => [
    ...(role.default ? [{ text: "Default" }] : []),
    ...(role.superuser ? [{ text: "Superuser", tone: "warning" as const }] : []),
    ...(role.require_second_factor ? [{ text: "Needs two-factor" }] : []),
  ],
  title: "Roles",
  noun: "role",
  about: "Role-based access control (RBAC): a role grants permissions, and may inherit other roles.",
  operations: {
    list: listRoles,
    show: showRole,
    create: addRole,
    update: changeRole,
    remove: removeRole,
  },
  key: NAME_FIELD,
  fields: ROLE_FIELDS,
  columns: [
    ["inherits", "Inherits"],
    ["permissions", "Permissions"],
  ],
  loses: "It is removed from every user and client that has it.",
  forms: {
    "role-assign": onSubject(assignRole, "Assign role", {
      askOfStored: askToChangeEnd("role"),
      fields: [{ name: "role", label: "Role", required: true, suggests: "roles" }, ...ASSIGNMENT_FIELDS],
    }),
    "role-holder-add": onSubject(assignRole, "Add holder", {
      askOfStored: askToChangeEnd("role"),
      section: "roles",
      keys: ["role"],
      fields: [
        {
          name: "subject",
          label: "User or client",
          hint: "A user’s email address or username, or a machine client’s ID.",
          required: true,
        },
        ...ASSIGNMENT_FIELDS,
      ],
      next: ({ role }) => `${pathTo("roles", role)}?tab=holders`,
    }),
    "role-unassign": onSubject(unassignRole, "Remove", {
      keys: ["subject", "role", "organization"],
      ask: (typed) => `Remove the role ${typed.role}${inOrganization(typed)} from ${typed.about}?`,
    }),
  },
  outcomes: {
    "role-assign": assigned,
    "role-holder-add": assigned,
    "role-unassign": (typed) => `Removed the role ${typed.role}${inOrganization(typed)} from ${typed.who}.`,
  },
  offers: { form: "role-holder-add", as: "role" },
  tabsFor: (name) => [
    {
      name: "holders",
      title: "Holders",
      view: "role-holders",
      needs: listHolders,
      opensWith: ["cursor"],
      async load(request) {
        const page = await request.run(listHolders, { name, ...request.query("cursor") });
        return { holders: await withRoleGrants(request, page, { role: name }) };
      },
    },
  ],
});
