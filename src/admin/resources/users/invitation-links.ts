import { z } from "zod";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { controlled, requireAlso, requireMayChangeCredentials } from "../../operations/guards/escalation.ts";
import { getUser } from "../../operations/lookups/subjects.ts";
import type { OperationContext } from "../../operations/operation.ts";
import { time } from "../../operations/schemas/shapes.ts";
import { createHandedOverLink } from "./handed-over-links.ts";

const NOT_SENT = "No email was sent, because no SMTP server is set.";

export const handOverOutput = {
  warning: z.string().optional().describe("Where no email was sent: why, and what to do."),
  link: z
    .string()
    .optional()
    .describe("Where no email was sent, and the caller may make reset links: a link to give to the user alone."),
  expires_at: time.optional().describe("When that link expires."),
};

/**
 * Makes a link for the inviter to pass on. Its holder can become the user, so it has the guards of a reset link, and it
 * is not the link in the mail, which proves the mailbox. An inviter who fails them still invites, and is told why.
 */
export async function handOverInvitation(
  context: OperationContext,
  userId: string,
  link: { ttlSeconds: number; payload: JsonObject },
): Promise<{ warning: string; link?: string; expires_at?: Date }> {
  const subject = await getUser(context, userId);
  try {
    requireAlso(context, "gatehouse.users.update", "Seeing the link");
    await requireMayChangeCredentials(context, controlled(context, subject));
  } catch (error) {
    if (!(error instanceof GatehouseError) || !["forbidden", "reauthentication_required"].includes(error.code))
      throw error;
    return {
      warning: `${NOT_SENT} The user exists, but you get no link to pass on. ${error.message} Then send the invitation again.`,
    };
  }
  return {
    warning: `${NOT_SENT} Give the link to ${subject.user.email} alone: whoever opens it chooses the account's password.`,
    ...(await createHandedOverLink(context, subject, link)),
  };
}
