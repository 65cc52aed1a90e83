import { NAME_FIELD, type Typed } from "../../console/forms/fields.ts";
import { pathTo } from "../../console/forms/form.ts";
import { sectionPages } from "../../console/section.ts";
import { withRoleGrants } from "../access/role-grants.ts";
import {
  addOrganization,
  addOrganizationMember,
  changeOrganization,
  listOrganizationMembers,
  listOrganizations,
  removeOrganization,
  removeOrganizationMember,
  showOrganization,
} from "./operations.ts";

const toMembers = ({ id }: Typed): string => `${pathTo("organizations", id)}?tab=members`;

export const organizationConsole = sectionPages({
  name: "organizations",
  position: 20,
  group: "directory",
  icon: "building",
  empty: "Add an organization for each customer or team in which people need roles of their own.",
  title: "Organizations",
  noun: "organization",
  about: "A role that is assigned in one organization grants nothing in another.",
  operations: {
    list: listOrganizations,
    show: showOrganization,
    create: addOrganization,
    update: changeOrganization,
    remove: removeOrganization,
  },
  key: { name: "id", label: "ID", hint: "The value of the org_id claim in tokens, such as acme", required: true },
  fields: [NAME_FIELD],
  columns: [["name", "Name"]],
  loses: "Its groups are deleted, and its members lose their roles and permissions in it.",
  forms: {
    "member-add": {
      operation: addOrganizationMember,
      label: "Add member",
      section: "organizations",
      keys: ["id"],
      fields: [
        {
          name: "subject",
          label: "User or client",
          hint: "A user’s email address or username, or a machine client’s ID.",
          required: true,
        },
      ],
      next: toMembers,
    },
    "member-remove": {
      operation: removeOrganizationMember,
      label: "Remove",
      section: "organizations",
      keys: ["id", "subject"],
      ask: ({ id, about }) =>
        `Remove ${about} from ${id}, with the groups, roles and permissions that they have there?`,
      next: toMembers,
    },
  },
  outcomes: {
    "member-add": ({ id, who }) => `Added ${who} to the organization ${id}.`,
    "member-remove": ({ id, who }) => `Removed ${who} from the organization ${id}.`,
  },
  offers: { form: "member-add", as: "id" },
  // An organization has little but its members, so they are on its first tab.
  leadsWithTabs: true,
  tabsFor: (id) => [
    {
      name: "members",
      title: "Members",
      view: "organization-members",
      async load(request) {
        const page = await request.run(listOrganizationMembers, { id, ...request.query("cursor") });
        return { holders: await withRoleGrants(request, page, { organization: id }) };
      },
    },
  ],
});
