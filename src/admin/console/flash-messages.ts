import { randomUUID } from "node:crypto";
import type { ShortLived } from "../../platform/short-lived/records.ts";

/** Long enough for the browser to follow a redirect. */
const KEPT_SECONDS = 300;

/** A message for the next page. Its URL holds only an id, which works once and in one session, so no link can forge one. */
export interface FlashMessages {
  /** Returns its id. */
  save(sessionId: string, message: string): Promise<string>;
  consume(sessionId: string, id: string | undefined): Promise<string | undefined>;
}

export function createFlashMessages(shortLived: ShortLived): FlashMessages {
  const records = shortLived<string>("console-message");
  return {
    async save(sessionId, message) {
      const id = randomUUID();
      // The change has been committed, and must not look failed because its message could not be kept.
      await records.save(`${sessionId} ${id}`, message, KEPT_SECONDS).catch(() => {});
      return id;
    },
    consume: async (sessionId, id) => (id === undefined ? undefined : records.consume(`${sessionId} ${id}`)),
  };
}
