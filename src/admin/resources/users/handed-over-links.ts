import { adminTermsOfSubject } from "../../../access/administrators/admin-permissions.ts";
import type { Subject } from "../../../access/subjects.ts";
import { LINK_PATHS } from "../../../accounts/recovery/link-emails.ts";
import type { HandedOverBy } from "../../../accounts/recovery/password-change.ts";
import { createLink } from "../../../credentials/one-time-links.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import type { OperationContext } from "../../operations/operation.ts";

/** A link that sets a password, and that its maker sees. It ends no later than their own right to make one. */
export async function createHandedOverLink(
  context: OperationContext,
  subject: Subject,
  { ttlSeconds, payload }: { ttlSeconds: number; payload: JsonObject },
): Promise<{ link: string; expires_at: Date }> {
  const { db, credential, snapshot, issuerUrl } = context;
  const handedOverBy: HandedOverBy = credential.kind === "command" ? "operator" : "administrator";
  const terms = [...adminTermsOfSubject(snapshot.model, subject)];
  const held = {
    administers: terms.map(([permission]) => permission),
    // JSON has no Infinity, so a permission with no end is left out.
    administersUntil: Object.fromEntries(terms.filter(([, until]) => until !== Infinity)),
  };
  const now = Date.now();
  const seconds = Math.min(ttlSeconds, Math.floor((context.heldUntil("gatehouse.users.update") - now) / 1000));
  const token = await createLink(db, "reset", seconds, {
    userId: subject.id,
    payload: { ...payload, handedOverBy, ...(handedOverBy === "administrator" && held) },
  });
  return { link: `${issuerUrl}${LINK_PATHS.reset}/${token}`, expires_at: new Date(now + seconds * 1000) };
}
