import { SERVER_PERMISSIONS } from "../../../access/administrators/built-in.ts";
import { endAccess } from "../../../accounts/revocation/end-access.ts";
import { recordSecurityChange } from "../../../accounts/security-change.ts";
import { isEmailClaimed, recordAssignedEmail } from "../../../directory/users/email-trust.ts";
import {
  describeHolder,
  findUsernameHolder,
  lockUsername,
  saveUsername,
} from "../../../directory/users/username-holders.ts";
import { findUserByEmail, type User } from "../../../directory/users/users.ts";
import { requireWithin } from "../../operations/guards/escalation.ts";
import { conflict, type OperationContext } from "../../operations/operation.ts";

export async function requireFreeAddress({ db }: OperationContext, email: string): Promise<void> {
  const other = await findUserByEmail(db, email);
  if (other && isEmailClaimed(other))
    throw conflict(
      `The user ${other.id} has claimed this email address without verifying it. Delete that user to free it.`,
      "email",
    );
  if (other) throw conflict("Another user has this email address.", "email");
}

/** Whoever gets a freed username is, to many apps, the one who had it. So insisting takes what reusing an id does. */
export async function requireFreeUsername(
  context: OperationContext,
  username: string,
  { claimant, insist }: { claimant: string | undefined; insist: boolean | undefined },
): Promise<void> {
  await lockUsername(context.db, username);
  const holder = await findUsernameHolder(context.db, context.keyring, username, claimant);
  if (!holder) return;
  if (holder.as !== "former") throw conflict(`${describeHolder(holder)} Choose another.`, "username");
  if (!insist) throw conflict(`${describeHolder(holder)} Choose another, or insist with reuse_username.`, "username");
  requireWithin(context, SERVER_PERMISSIONS, `Someone else had the username ${username}. Using it again`);
}

/** The caller has checked that the administrator may change how this user signs in. */
export async function changeUsername(
  context: OperationContext,
  user: User,
  username: string | null,
  insist: boolean | undefined,
): Promise<void> {
  const { db, keyring, actor } = context;
  if (username !== null) await requireFreeUsername(context, username, { claimant: user.id, insist });
  await saveUsername(db, user, username);
  await endAccess(db, user.id, "pending");
  const values = { ...(username !== null && { username }), ...(user.username !== null && { previous: user.username }) };
  await recordSecurityChange(db, keyring, {
    actor,
    user,
    kind: username === null ? "username_removed" : "username_changed",
    values,
  });
}

/** Likewise. With the address it has, only `emailVerified` changes. */
export async function changeAddress(
  context: OperationContext,
  user: User,
  address: Pick<User, "email" | "emailVerified">,
): Promise<void> {
  const { db, keyring, actor } = context;
  const { email } = address;
  if (email !== user.email) {
    if (email !== null) await requireFreeAddress(context, email);
    await endAccess(db, user.id, "pending");
    const notice =
      email === null ? { kind: "email_removed" as const } : { kind: "email_changed" as const, values: { email } };
    await recordSecurityChange(db, keyring, { actor, user, ...notice });
  }
  await recordAssignedEmail(db, user, address);
}
