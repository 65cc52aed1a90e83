import { NAME_FIELD } from "../../console/forms/fields.ts";
import { pathTo } from "../../console/forms/form.ts";
import { sectionPages } from "../../console/section.ts";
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

export const organizationConsole = sectionPages({
  name: "organizations",
  position: 20,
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
      next: ({ id }) => pathTo("organizations", id),
    },
    "member-remove": {
      operation: removeOrganizationMember,
      label: "Remove",
      section: "organizations",
      keys: ["id", "subject"],
      ask: ({ id, about }) =>
        `Remove ${about} from ${id}, with the groups, roles and permissions that they have there?`,
      next: ({ id }) => pathTo("organizations", id),
    },
  },
  loadRelated: async ({ run, query }, id) => ({
    holders: await run(listOrganizationMembers, { id, ...query("cursor") }),
  }),
});
