import { z } from "zod";
import { SERVER_PERMISSIONS } from "../../../access/administrators/built-in.ts";
import { findDeletedHolders, forgetDeletions, listFormerHolders } from "../../../directory/users/deleted-users.ts";
import { normalizeUsername } from "../../../directory/users/username.ts";
import type { SubjectType } from "../../../platform/database/tables.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { requireWithin } from "../../operations/guards/escalation.ts";
import { audit, change, type OperationContext } from "../../operations/operation.ts";
import { reference } from "../../operations/schemas/shapes.ts";

/**
 * Whoever gets a `sub` is, to every app, the one who had it before. What that is worth cannot be seen from here, so
 * giving it out again takes all of the server's permissions. A client may follow a client: that is how one is replaced.
 */
export async function requireMayReuseId(context: OperationContext, id: string, type: SubjectType): Promise<void> {
  const former = (await listFormerHolders(context.db, id)).find((held) => held === "user" || type === "user");
  if (former) requireWithin(context, SERVER_PERMISSIONS, `A deleted ${former} had the id ${id}. Using it again`);
  // The config file may still name a deleted user by username, and an id would win over that.
  const username = normalizeUsername(id);
  const holders = username === undefined ? [] : await findDeletedHolders(context.db, context.keyring, username);
  if (holders.some((holder) => holder !== id))
    requireWithin(context, SERVER_PERMISSIONS, `A deleted user or client was named ${username}. Using that as an id`);
}

export const forgetDeletion = change({
  summary:
    "Forget that a user was deleted, so that an import or the config file creates them again and their id and username are free. Needs all of the server's permissions",
  permission: "gatehouse.users.create",
  route: { method: "delete", path: "/deleted-users/{user}", id: "forgetDeletion" },
  verb: { usage: "forget-deletion <user>", example: "name@example.com" },
  input: z.strictObject({
    user: reference.describe("A deleted user's id, email address or username, or a deleted client's id."),
  }),
  output: z.object({ ids: z.array(z.string()).describe("The ids that are free again.") }),
  async run(context, { user }) {
    requireWithin(context, SERVER_PERMISSIONS, "Forgetting a deletion");
    const forgotten = await forgetDeletions(context.db, context.keyring, user);
    if (forgotten.length === 0)
      throw new GatehouseError("not_found", `No deleted user had the email address or id ${JSON.stringify(user)}.`);
    for (const subject of forgotten) await audit(context, `${subject.type}.deletion_forgotten`, subject);
    return { ids: [...new Set(forgotten.map(({ id }) => id))] };
  },
});
