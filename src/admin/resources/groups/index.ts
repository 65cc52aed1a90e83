import type { Resource } from "../resource.ts";
import { groupConsole } from "./console.ts";
import { addMember, listMembers, listUserGroups, removeMember } from "./members.ts";
import { addGroup, changeGroup, listGroups, removeGroup, showGroup } from "./operations.ts";

export const groupResource: Resource = {
  command: { name: "group", description: "manage groups and their members" },
  operations: [
    listGroups,
    showGroup,
    addGroup,
    changeGroup,
    listMembers,
    addMember,
    removeMember,
    listUserGroups,
    removeGroup,
  ],
  console: groupConsole,
};
