import type { Catalog } from "../../catalog/catalog.ts";
import type { SubjectCache } from "../../catalog/subject-cache.ts";
import type { Database } from "../../platform/database/database.ts";

const MAX_BYTES = 16_000_000;
const ENTRY_BYTES = 200;

/** Each subject's address, or the empty text where it has no verified one. A cached subject does not say which. */
export function cacheVerifiedEmails(db: Database, catalog: Catalog): SubjectCache<string> {
  return catalog.cacheBySubject({
    maxBytes: MAX_BYTES,
    bytesOf: (email) => ENTRY_BYTES + 2 * email.length,
    async load(ids) {
      const users = await db
        .selectFrom("users")
        .select(["id", "email"])
        .where("id", "in", ids)
        .where("emailVerified", "=", true)
        .execute();
      const emails = new Map(users.map(({ id, email }) => [id, email ?? ""]));
      return ids.map((id) => emails.get(id) ?? "");
    },
  });
}
