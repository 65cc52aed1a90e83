import type { SignInNames } from "../../../directory/users/username.ts";
import type { Field } from "../../console/forms/fields.ts";
import { type Form, pathTo } from "../../console/forms/form.ts";
import type { Operation } from "../../operations/operation.ts";
import { FIRST_GROUPS } from "../groups/fields.ts";
import { forgetDeletion } from "./deleted-users.ts";
import {
  EMAIL,
  FIRST_ROLES,
  NAMES,
  PASSWORD,
  PROFILE_FIELDS,
  REUSE_USERNAME,
  TEMPORARY,
  USERNAME,
  VERIFIED,
} from "./fields.ts";
import { inviteUser } from "./invitations.ts";
import { addUserWithPassword, changeUser, removeUser } from "./operations.ts";
import { issueResetLink } from "./reset-link.ts";
import { disableUser, enableUser, endUserSessions, resetUserFactors, unlockUser } from "./user-actions.ts";

function onUser(operation: Operation, label: string, more?: Partial<Form>): Form {
  return { operation, label, section: "users", keys: ["user"], next: ({ user }) => pathTo("users", user), ...more };
}

function newUser(operation: Operation, label: string, fields: Field[]): Form {
  return { operation, label, section: "users", fields, next: (_, result) => pathTo("users", result?.id) };
}

export const USER_FORMS: Record<string, Form> = {
  "user-create": newUser(addUserWithPassword, "Create user", [
    EMAIL,
    USERNAME,
    ...NAMES,
    PASSWORD,
    TEMPORARY,
    FIRST_ROLES,
    FIRST_GROUPS,
    VERIFIED,
    REUSE_USERNAME,
  ]),
  "user-invite": {
    reveals: "link",
    ...newUser(inviteUser, "Invite user", [
      { ...EMAIL, required: true },
      USERNAME,
      ...PROFILE_FIELDS.filter(({ name }) => name !== "attributes"),
      FIRST_ROLES,
      FIRST_GROUPS,
    ]),
  },
  "user-reinvite": onUser(inviteUser, "Send invitation", {
    reveals: "link",
    keys: ["email"],
    next: (_, result) => pathTo("users", result?.id),
  }),
  "user-update": onUser(changeUser, "Save user", {
    fields: [...PROFILE_FIELDS, { ...VERIFIED, speaksOf: EMAIL }],
    patches: true,
  }),
  // A form of its own, so that the old address's tick does not vouch for the new one.
  "user-email": onUser(changeUser, "Change email address", { fields: [{ ...EMAIL, required: true }, VERIFIED] }),
  "user-remove-email": onUser(changeUser, "Remove email address", {
    fixed: { email: null },
    ask: ({ about }) =>
      `Remove the email address of ${about}? They will get no notifications, and cannot reset their password by email.`,
  }),
  "user-username": onUser(changeUser, "Change username", {
    fields: [
      {
        ...USERNAME,
        required: true,
        hint: "Apps that key accounts on the username take this user for whoever has the new name there.",
      },
      REUSE_USERNAME,
    ],
  }),
  "user-remove-username": onUser(changeUser, "Remove username", {
    fixed: { username: null },
    ask: ({ about }) => `Remove the username of ${about}? Apps that key accounts on it will no longer know them.`,
  }),
  "user-reset-link": onUser(issueResetLink, "Create reset link", {
    reveals: "link",
    ask: ({ about }) =>
      `Create a link that sets the password of ${about}? Confirm first that the request came from this user.`,
  }),
  "user-password": onUser(changeUser, "Set password", {
    fields: [
      {
        ...PASSWORD,
        required: true,
        hint: "At least 12 characters. This ends their sessions, refresh tokens and API keys.",
      },
      TEMPORARY,
    ],
  }),
  "user-enable": onUser(enableUser, "Enable"),
  "user-unlock": onUser(unlockUser, "Unlock"),
  "user-disable": onUser(disableUser, "Disable", {
    ask: ({ about }) =>
      `Disable ${about}? They are refused everywhere, and their sessions, refresh tokens and API keys are revoked permanently.`,
  }),
  "user-end-sessions": onUser(endUserSessions, "End sessions", {
    ask: ({ about }) => `Sign ${about} out of every browser and app?`,
  }),
  "user-reset-factors": onUser(resetUserFactors, "Reset two-factor authentication", {
    ask: ({ about }) =>
      `Remove the authenticator app, passkeys and backup codes of ${about}? Confirm first that the request came from this user.`,
  }),
  "user-delete": onUser(removeUser, "Delete user", {
    ask: ({ about }) => `Delete ${about}? This cannot be undone.`,
    next: ({ user }, result) => pathTo("users", result ? undefined : user),
  }),
  "user-forget-deletion": {
    operation: forgetDeletion,
    label: "Allow re-import",
    section: "users",
    fields: [
      {
        name: "user",
        label: "ID, email address or username of the deleted user",
        suggests: false,
        required: true,
        hint: "The next import or config file that lists this user creates them again, with the password and roles that it gives. Their ID can be reused. You need all of the server’s permissions.",
      },
    ],
    next: () => "/users",
  },
};

/** The forms that a user's page offers as buttons. */
export function actionsFor({ disabled, email, username }: SignInNames & { disabled: boolean }): string[] {
  return [
    "user-email",
    "user-username",
    ...(email && username ? ["user-remove-email", "user-remove-username"] : []),
    "user-password",
    ...(disabled ? [] : ["user-reset-link"]),
    "user-unlock",
    "user-end-sessions",
    "user-reset-factors",
    disabled ? "user-enable" : "user-disable",
    "user-delete",
  ];
}
