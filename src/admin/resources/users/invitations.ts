import { z } from "zod";
import { sendLinkEmail } from "../../../accounts/recovery/link-emails.ts";
import { hasSignInMethod } from "../../../accounts/recovery/password-change.ts";
import { withdrawLinks } from "../../../credentials/one-time-links.ts";
import { emailSchema } from "../../../directory/users/email-address.ts";
import { findUserByEmail, type User } from "../../../directory/users/users.ts";
import { hasMailServer } from "../../../platform/mail/mail-server.ts";
import { requireMayOpen } from "../../operations/guards/escalation.ts";
import { getUser } from "../../operations/lookups/subjects.ts";
import { audit, change, type OperationContext } from "../../operations/operation.ts";
import { handOverInvitation, handOverOutput } from "./invitation-links.ts";
import { addUser } from "./operations.ts";
import { describeUser, newUser, userOutput } from "./schemas.ts";

const INVITATION_SECONDS = 7 * 24 * 3600;

/** The user of this address, if they have no sign-in method yet. */
async function findUnclaimed(context: OperationContext, email: string): Promise<User | undefined> {
  const { db } = context;
  const user = await findUserByEmail(db, email);
  if (!user || user.disabledAt) return undefined;
  if (await hasSignInMethod(db, user.id)) return undefined;
  requireMayOpen(context, await getUser(context, user.id));
  return user;
}

export const inviteUser = change({
  summary:
    "Create a user, and email them a link to choose a password. With only the email address, resend the invitation",
  permission: "gatehouse.users.invite",
  route: { method: "post", path: "/invitations", id: "inviteUser", creates: true },
  verb: { usage: "invite <email>", example: "name@example.com --role editor" },
  input: newUser.extend({ email: emailSchema }),
  output: userOutput.extend({
    mail_sent: z.boolean().describe("False where the server has no SMTP server, so that the user gets no email."),
    ...handOverOutput,
  }),
  async run(context, given) {
    const { email: address, roles, ...more } = given;
    // A repeat must not seem to have given roles or set a name.
    const onlyAddress = roles.length === 0 && Object.values(more).every((value) => value === undefined);
    const unclaimed = onlyAddress ? await findUnclaimed(context, address) : undefined;
    if (unclaimed) await withdrawLinks(context.db, { userId: unclaimed.id });
    const user = unclaimed ?? (await addUser(context, { ...given, emailVerified: false }));
    const { id: userId, locale } = user;
    const link = {
      to: address,
      locale,
      ttlSeconds: INVITATION_SECONDS,
      userId,
      payload: { email: address, began: { locale }, invited: true },
    };
    await sendLinkEmail(context.db, context.keyring, { purpose: "reset", kind: "invitation", ...link });
    const isSent = hasMailServer(context.smtpUrl, context.snapshot.settings);
    const handedOver = isSent ? undefined : await handOverInvitation(context, userId, link);
    await audit(
      context,
      "user.invited",
      { type: "user", id: userId },
      handedOver?.link ? { link_shown: true } : undefined,
    );
    return { ...describeUser(user), mail_sent: handedOver === undefined, ...handedOver };
  },
});
