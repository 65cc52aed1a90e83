import { z } from "zod";
import { recordSecurityChange } from "../../../accounts/security-change.ts";
import { withdrawLinks } from "../../../credentials/one-time-links.ts";
import { accountNameOf } from "../../../directory/users/username.ts";
import { lockUser } from "../../../directory/users/users.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { controlled, requireMayChangeCredentials } from "../../operations/guards/escalation.ts";
import { getUser } from "../../operations/lookups/subjects.ts";
import { change, conflict } from "../../operations/operation.ts";
import { time } from "../../operations/schemas/shapes.ts";
import { createHandedOverLink } from "./handed-over-links.ts";
import { userReference } from "./schemas.ts";

/** For a user who cannot get email. Its holder can set the password, so it has the guards of setting one. */
export const issueResetLink = change({
  summary: "Make a one-time link with which a user chooses a new password. Their second factors stay",
  permission: "gatehouse.users.update",
  route: { method: "post", path: "/users/{user}/reset-link", id: "issueResetLink" },
  verb: { usage: "reset-link <user>", example: "kim" },
  input: z.strictObject(userReference),
  output: z.object({
    name: z.string().describe("The user's email address, or else their username."),
    link: z.string().describe("Give it to the user alone. It replaces any earlier link."),
    expires_at: time,
  }),
  async run(context, given) {
    const { db, keyring, actor, snapshot } = context;
    const subject = controlled(context, await getUser(context, given.user));
    await requireMayChangeCredentials(context, subject);
    if (actor.id === subject.id)
      throw new GatehouseError(
        "forbidden",
        "Change your own password at /account/password, which asks for the present one.",
      );
    const user = (await lockUser(db, subject.id)) ?? subject.user;
    const name = accountNameOf(user);
    if (user.disabledAt) throw conflict(`${name} is disabled. Enable the user first.`);
    await withdrawLinks(db, { userId: user.id, purpose: "reset" });
    const link = await createHandedOverLink(context, subject, {
      ttlSeconds: snapshot.settings.lifetimes.reset_link,
      payload: { email: user.email, began: { locale: user.locale ?? undefined } },
    });
    await recordSecurityChange(db, keyring, { actor, user, kind: "reset_link_issued" });
    return { name, ...link };
  },
});
