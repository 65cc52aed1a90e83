import type { Resource } from "../resource.ts";
import { userConsole } from "./console.ts";
import { forgetDeletion } from "./deleted-users.ts";
import { inviteUser } from "./invitations.ts";
import { addUserWithPassword, changeUser, listUsers, removeUser, showUser } from "./operations.ts";
import { issueResetLink } from "./reset-link.ts";
import { disableUser, enableUser, endUserSessions, recoverUser, resetUserFactors, unlockUser } from "./user-actions.ts";
import { importUsers } from "./user-import.ts";

export const userResource: Resource = {
  command: { name: "user", description: "manage users" },
  operations: [
    listUsers,
    showUser,
    addUserWithPassword,
    inviteUser,
    changeUser,
    disableUser,
    enableUser,
    unlockUser,
    resetUserFactors,
    endUserSessions,
    issueResetLink,
    recoverUser,
    removeUser,
    forgetDeletion,
    importUsers,
  ],
  console: userConsole,
};
