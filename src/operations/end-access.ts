import { deleteApiKeys } from "../api-keys/api-keys.ts";
import { withdrawLinks } from "../credentials/one-time-links.ts";
import { revokeUserGrants } from "../grants/grants.ts";
import type { Database } from "../platform/database.ts";
import { endBrowserSessions } from "../sessions/browser-sessions.ts";
import { raiseCredentialEpoch } from "../users/users.ts";

/**
 * Ends everything that earlier proof has earned a user. The order matters: each step waits for whatever is about to
 * make something of the next kind, so nothing slips through between two steps.
 */
export async function endAccess(transaction: Database, userId: string, keptSessionId?: string): Promise<void> {
  await raiseCredentialEpoch(transaction, userId);
  await endBrowserSessions(transaction, userId, { except: keptSessionId });
  await revokeUserGrants(transaction, userId);
  await deleteApiKeys(transaction, userId);
  await withdrawLinks(transaction, { userId });
}
