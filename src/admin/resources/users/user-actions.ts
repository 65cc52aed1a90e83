import { z } from "zod";
import type { UserSubject } from "../../../access/subjects.ts";
import { LINK_PATHS } from "../../../accounts/recovery/link-emails.ts";
import { endAccess } from "../../../accounts/revocation/end-access.ts";
import { recordSecurityChange } from "../../../accounts/security-change.ts";
import { deleteSecondFactors } from "../../../credentials/factors.ts";
import { createLink } from "../../../credentials/one-time-links.ts";
import { accountNameOf } from "../../../directory/users/username.ts";
import { raiseLockoutEpoch, setDisabled } from "../../../directory/users/users.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { formatDuration } from "../../../platform/i18n/local-formats.ts";
import { controlled, requireMayChangeCredentials, requireMayOpen } from "../../operations/guards/escalation.ts";
import { getUser, type Lookup } from "../../operations/lookups/subjects.ts";
import {
  audit,
  change,
  conflict,
  type Operation,
  type OperationContext,
  type Presentation,
} from "../../operations/operation.ts";
import { describeUser, userOutput, userReference } from "./schemas.ts";

const input = z.strictObject(userReference);

function userAction(
  declaration: Pick<Operation, "summary" | "permission" | "route" | "verb">,
  act: (context: OperationContext, subject: UserSubject) => Promise<void>,
  lookup?: Lookup,
): Operation<typeof input, typeof userOutput> {
  return change({
    ...declaration,
    input,
    output: userOutput,
    async run(context, { user }) {
      const subject = controlled(context, await getUser(context, user, lookup));
      await act(context, subject);
      return describeUser((await getUser(context, subject.id)).user);
    },
  });
}

export const disableUser = userAction(
  {
    summary: "Disable a user, and revoke their sessions, refresh tokens and API keys",
    permission: "gatehouse.users.disable",
    route: { method: "post", path: "/users/{user}/disable", id: "disableUser" },
    verb: { usage: "disable <user>" },
  },
  async (context, user) => {
    await setDisabled(context.db, user.id, true);
    await endAccess(context.db, user.id, "everything");
    await audit(context, "user.disabled", user);
  },
  { takesAway: true },
);

export const enableUser = userAction(
  {
    summary: "Let a disabled user sign in again",
    permission: "gatehouse.users.disable",
    route: { method: "post", path: "/users/{user}/enable", id: "enableUser" },
    verb: { usage: "enable <user>" },
  },
  async (context, user) => {
    requireMayOpen(context, user);
    await setDisabled(context.db, user.id, false);
    await audit(context, "user.enabled", user);
  },
);

export const unlockUser = userAction(
  {
    summary: "Lift a user's lockouts after wrong passwords or codes",
    permission: "gatehouse.users.unlock",
    route: { method: "post", path: "/users/{user}/unlock", id: "unlockUser" },
    verb: { usage: "unlock <user>" },
  },
  async (context, user) => {
    await raiseLockoutEpoch(context.db, user.id);
    await audit(context, "user.unlocked", user);
  },
);

export const endUserSessions = userAction(
  {
    summary: "End a user's browser sessions, refresh tokens and emailed links",
    permission: "gatehouse.users.end_sessions",
    route: { method: "post", path: "/users/{user}/end-sessions", id: "endUserSessions" },
    verb: { usage: "end-sessions <user>" },
  },
  async (context, user) => {
    await audit(context, "session.ended", user, { count: await endAccess(context.db, user.id, "sessions") });
  },
  { takesAway: true },
);

export const resetUserFactors = userAction(
  {
    summary: "Remove a user's authenticator app, passkeys and backup codes, and end their sessions and API keys",
    permission: "gatehouse.users.reset_factors",
    route: { method: "post", path: "/users/{user}/reset-factors", id: "resetUserFactors" },
    verb: { usage: "reset-factors <user>" },
  },
  async (context, subject) => {
    const { id, user } = subject;
    await requireMayChangeCredentials(context, subject);
    // Whoever has the lost device may have signed in with it, and made a key.
    await endAccess(context.db, id, "everything");
    await deleteSecondFactors(context.db, id);
    await recordSecurityChange(context.db, context.keyring, { actor: context.actor, user, kind: "factors_reset" });
  },
);

/** Its link opens the account to whoever holds it, so only the command line offers it. */
export const recoverUser = change({
  summary: "Print a one-time link that sets a new password and removes the second factors",
  permission: "gatehouse.users.reset_factors",
  verb: { usage: "recover <user>", example: "admin@example.com", present: presentRecoveryLink },
  input,
  output: z.object({
    email: z.string().nullable(),
    username: z.string().nullable(),
    path: z.string(),
    ttl_seconds: z.int(),
  }),
  async run(context, given) {
    const subject = controlled(context, await getUser(context, given.user));
    const { email, username } = subject.user;
    if (subject.disabled)
      throw conflict(`${accountNameOf(subject.user)} is disabled. Run \`gatehouse user enable\` first.`);
    const ttlSeconds = context.snapshot.settings.lifetimes.reset_link;
    const token = await createLink(context.db, "reset", ttlSeconds, {
      userId: subject.id,
      payload: { email, began: {}, recovery: true },
    });
    await audit(context, "user.recovery_offered", subject);
    return { email, username, path: `${LINK_PATHS.reset}/${token}`, ttl_seconds: ttlSeconds };
  },
});

function presentRecoveryLink({ email, username, path, ttl_seconds }: JsonObject, issuerUrl: string): Presentation {
  const url = issuerUrl + path;
  return {
    json: { email, username, url, ttl_seconds },
    lines: [
      `This link sets a new password for ${email ?? username}, and removes their second factors.`,
      `It works once, for ${formatDuration(Number(ttl_seconds), "en")}:`,
      `  ${url}`,
    ],
  };
}
