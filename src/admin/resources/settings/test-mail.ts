import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { sql } from "kysely";
import { z } from "zod";
import { emailSchema } from "../../../directory/users/email-address.ts";
import type { Database } from "../../../platform/database/database.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { findSmtpUrl, senderOf } from "../../../platform/mail/mail-server.ts";
import { type OutgoingMail, smtpTransport } from "../../../platform/mail/transports.ts";
import { audit, query } from "../../operations/operation.ts";

const MAX_TESTS = 10;
const WINDOW_SECONDS = 600;
const TIMEOUT_MS = 25_000;
const MAX_ANSWER_LENGTH = 500;
const TEXT = "An administrator sent this email to test the mail settings. You do not need to do anything.";

const output = z.object({
  accepted: z.boolean().describe("Whether the mail server took the mail."),
  answer: z.string().describe("What the mail server answered, or why it was not reached."),
});

/** Not declared as a change, which would hold up every other while the mail server takes its time. */
export const sendTestMail = query({
  summary: "Send a test mail, and report the mail server's answer",
  permission: "gatehouse.settings.update",
  route: { method: "post", path: "/settings/test-mail", id: "sendTestMail" },
  verb: { usage: "test-mail <to>", example: "you@example.com" },
  input: z.strictObject({ to: emailSchema.describe("The recipient's email address.") }),
  output,
  async run(context, { to }) {
    const { db, keyring, snapshot, smtpUrl, issuerUrl } = context;
    const url = findSmtpUrl(smtpUrl, keyring, snapshot);
    if (url === undefined) return { accepted: false, answer: "No mail server is set, so nothing was sent." };
    await requireTurn(db);
    const { hostname } = new URL(issuerUrl);
    const result = await send(url, {
      id: randomUUID(),
      from: senderOf(snapshot.settings, hostname),
      to,
      subject: `Test mail from ${hostname}`,
      text: `${TEXT}\n`,
      html: `<p>${TEXT}</p>`,
    });
    await audit(context, "mail.tested", { type: "setting", id: "mail" }, { to, accepted: result.accepted });
    return result;
  },
});

/** One test at a time, so that tests cannot use up the pool, and few enough that they cannot flood a mailbox. */
async function requireTurn(db: Database): Promise<void> {
  const { rows } = await sql<{ free: boolean; recent: number }>`
    select pg_try_advisory_xact_lock(hashtext('gatehouse test mail')) as free,
      set_config('idle_in_transaction_session_timeout', ${String(2 * TIMEOUT_MS)}, true),
      (select count(*)::int from audit_log
       where action = 'mail.tested' and at > now() - make_interval(secs => ${WINDOW_SECONDS})) as recent`.execute(db);
  if (!rows[0]?.free)
    throw new GatehouseError("limited", "Another test mail is being sent. Try again in a moment.", {
      retryAfterSeconds: 5,
    });
  if (rows[0].recent >= MAX_TESTS)
    throw new GatehouseError("limited", `At most ${MAX_TESTS} test mails are sent in ${WINDOW_SECONDS / 60} minutes.`, {
      retryAfterSeconds: WINDOW_SECONDS,
    });
}

async function send(url: string, mail: OutgoingMail): Promise<z.output<typeof output>> {
  const late = once(AbortSignal.timeout(TIMEOUT_MS), "abort").then(() => {
    throw new Error(`The mail server did not finish within ${TIMEOUT_MS / 1000} seconds.`);
  });
  try {
    return { accepted: true, answer: toShown(url, (await Promise.race([smtpTransport(url)(mail), late])) ?? "") };
  } catch (error) {
    return { accepted: false, answer: toShown(url, (error as Error).message) };
  }
}

/** A server may quote the line that it refuses, and that line may hold the password. */
function toShown(url: string, answer: string): string {
  const [username = "", password = ""] = [new URL(url).username, new URL(url).password].map(decodeURIComponent);
  const encoded = [`\0${username}\0${password}`, password].map((text) => Buffer.from(text).toString("base64"));
  const secrets = password ? [...encoded, password] : [];
  return secrets
    .reduce((text, secret) => text.replaceAll(secret, "[hidden]"), answer)
    .replace(/\p{Cc}+/gu, " ")
    .slice(0, MAX_ANSWER_LENGTH)
    .toWellFormed();
}
