import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { domainToASCII } from "node:url";
import PostalMime from "postal-mime";

const WAIT_MS = 30_000;

/** A mail as `{ to, from, subject, text, html, link }`. `link` is the first URL in its text. */
export async function parseMail(source) {
  const { to, from, subject, text = "", html = "" } = await PostalMime.parse(source);
  // An address that is not ASCII before the @ travels with its domain in Unicode too (RFC 6532).
  const address = to[0].address.replace(/[^@]+$/, (domain) => domainToASCII(domain));
  return { to: address, from, subject, text, html, link: /^https?:\/\/\S+$/m.exec(text)?.[0] };
}

async function eventually(what, find) {
  for (const deadline = Date.now() + WAIT_MS; Date.now() < deadline; await sleep(25)) {
    const found = await find();
    if (found) return found;
  }
  throw new Error(`gave up waiting for ${what}`);
}

/** Reads what a server without `SMTP_URL` has written to its data folder. */
export function createMailbox(server, folder = join(server.dir, ".gatehouse", "mail")) {
  const parsed = new Map();
  const taken = new Set();

  async function deliveredTo(address) {
    const names = await readdir(folder).catch((error) => (error.code === "ENOENT" ? [] : Promise.reject(error)));
    for (const name of names) if (!parsed.has(name)) parsed.set(name, readFile(join(folder, name)).then(parseMail));
    const mails = await Promise.all(names.sort().map((name) => parsed.get(name)));
    return mails.filter(({ to }) => to === address);
  }

  return {
    /** Waits for the oldest mail to `address` that has not been taken and has `words` in its subject or text. */
    take: (address, words = "") =>
      eventually(`a mail to ${address} with "${words}"`, async () => {
        const fits = (mail) => !taken.has(mail) && `${mail.subject}\n${mail.text}`.includes(words);
        const mail = (await deliveredTo(address)).find(fits);
        if (mail) taken.add(mail);
        return mail;
      }),

    /** Every mail to `address`, taken or not, once the queue is empty: so it can show that none was sent. */
    async all(address) {
      await eventually("the queue to empty", async () => (await server.sql("select from mail_outbox")).length === 0);
      return deliveredTo(address);
    },
  };
}
