import type { Outcome } from "../../console/outcomes.ts";

export const USER_OUTCOMES: Record<string, Outcome> = {
  "user-create": ({ who }) => `Created the user ${who}.`,
  "user-invite": ({ who }) => `Invited ${who}.`,
  "user-reinvite": ({ who }) => `Invited ${who}. Any earlier invitation no longer works.`,
  "user-update": ({ who }) => `Saved the profile of ${who}.`,
  "user-email": (_, { email }) => `Changed the email address to ${email}.`,
  "user-remove-email": ({ who }) => `Removed the email address of ${who}.`,
  "user-username": (_, { username }) => `Changed the username to ${username}.`,
  "user-remove-username": ({ who }) => `Removed the username of ${who}.`,
  "user-password": ({ who }) => `Set a new password for ${who}, and signed them out.`,
  "user-enable": ({ who }) => `Enabled ${who}.`,
  "user-unlock": ({ who }) => `Unlocked ${who}.`,
  "user-disable": ({ who }) => `Disabled ${who}, and signed them out.`,
  "user-end-sessions": ({ who }) => `Signed ${who} out of every browser and app.`,
  "user-reset-factors": ({ who }) => `Reset two-factor authentication for ${who}.`,
  "user-delete": ({ who }) => `Deleted the user ${who}.`,
  "user-forget-deletion": ({ user }) => `${user} can be imported again.`,
};
