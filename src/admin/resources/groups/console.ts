import { NAME_FIELD, type Typed } from "../../console/forms/fields.ts";
import { pathTo } from "../../console/forms/form.ts";
import type { Outcome } from "../../console/outcomes.ts";
import { sectionPages } from "../../console/section.ts";
import { askToChangeEnd } from "../access/changed-ends.ts";
import { onSubject } from "../access/subject-pages.ts";
import { GROUP_FIELDS, MEMBERSHIP_EXPIRY } from "./fields.ts";
import { addMember, listMembers, removeMember } from "./members.ts";
import { addGroup, changeGroup, listGroups, removeGroup, showGroup } from "./operations.ts";

const onGroup = { section: "groups", next: ({ name }: Typed): string => `${pathTo("groups", name)}?tab=members` };
const onUser = { next: ({ subject }: Typed): string => `${pathTo("users", subject)}?tab=groups` };
const added: Outcome = ({ name, who }) => `Added ${who} to the group ${name}.`;
const removed: Outcome = ({ name, who }) => `Removed ${who} from the group ${name}.`;
const removal = {
  keys: ["name", "subject"],
  ask: ({ name, about }: Typed): string => `Remove ${about} from the group ${name}?`,
};

export const groupConsole = sectionPages({
  name: "groups",
  position: 15,
  group: "directory",
  icon: "group",
  empty: "Add a group to give the same roles to many users, or to say who may use an app.",
  searchable: ({ model }) =>
    model.groups.values().map(({ name, description }) => ({ key: name, title: name, detail: description })),
  title: "Groups",
  noun: "group",
  about: "The members of a group hold its roles, and are members of its parent groups too.",
  operations: { list: listGroups, show: showGroup, create: addGroup, update: changeGroup, remove: removeGroup },
  key: { ...NAME_FIELD, hint: "Such as staff. For a group of the organization acme, write acme/staff." },
  fields: GROUP_FIELDS,
  columns: [
    ["parents", "Parent groups"],
    ["roles", "Roles"],
    ["description", "Description"],
  ],
  loses: "Its members lose the roles and attributes that it gives them.",
  forms: {
    "group-member-add": {
      ...onGroup,
      operation: addMember,
      label: "Add member",
      askOfStored: askToChangeEnd("group"),
      keys: ["name"],
      fields: [
        {
          name: "subject",
          label: "User",
          suggests: "users",
          hint: "A user’s email address, username or ID.",
          required: true,
        },
        MEMBERSHIP_EXPIRY,
      ],
    },
    "group-member-remove": { ...onGroup, ...removal, operation: removeMember, label: "Remove" },
    "user-group-add": onSubject(addMember, "Add to group", {
      ...onUser,
      askOfStored: askToChangeEnd("group"),
      fields: [{ name: "name", label: "Group", required: true, suggests: "groups" }, MEMBERSHIP_EXPIRY],
    }),
    "user-group-remove": onSubject(removeMember, "Remove", { ...onUser, ...removal }),
  },
  outcomes: {
    "group-member-add": added,
    "user-group-add": added,
    "group-member-remove": removed,
    "user-group-remove": removed,
  },
  offers: { form: "group-member-add", as: "name" },
  tabsFor: (name) => [
    {
      name: "members",
      title: "Members",
      view: "group-members",
      needs: listMembers,
      opensWith: ["cursor", "subgroups"],
      load: async ({ run, query }) => ({
        members: await run(listMembers, { name, ...query("cursor", "subgroups") }),
        withSubgroups: query("subgroups").subgroups === "include",
      }),
    },
  ],
});
