import { mkdir, rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { isLoopback } from "../settings/issuer.ts";
import type { ComposedMail } from "./compose.ts";

export interface OutgoingMail extends ComposedMail {
  /** The same at every attempt, so that a mailbox can drop a repeat. */
  id: string;
  from: { name: string; address: string };
  to: string;
}

/** Returns what the mail server answered, where there is one. */
export type SendMail = (mail: OutgoingMail) => Promise<string | undefined>;

const CONNECT_TIMEOUT_MS = 10_000;
const SOCKET_TIMEOUT_MS = 20_000;

/** Mail holds links that reset passwords, so it leaves the machine over TLS only, unless the URL says otherwise. */
export function smtpTransport(smtpUrl: string): SendMail {
  const url = new URL(smtpUrl);
  const local = isLoopback(url.hostname);
  const defaults = {
    [local ? "ignoreTLS" : "requireTLS"]: !url.searchParams.has("requireTLS") && !url.searchParams.has("ignoreTLS"),
    connectionTimeout: CONNECT_TIMEOUT_MS,
    greetingTimeout: CONNECT_TIMEOUT_MS,
    socketTimeout: SOCKET_TIMEOUT_MS,
  };
  for (const [name, value] of Object.entries(defaults)) {
    if (!url.searchParams.has(name)) url.searchParams.set(name, String(value));
  }
  return async (mail) => {
    const { createTransport } = await import("nodemailer");
    const sent = await createTransport(url.href).sendMail({ ...headersOf(mail), text: mail.text, html: mail.html });
    return sent.response;
  };
}

/** For a server without SMTP. The parts are not encoded, so that a link can be copied from the file. */
export function folderTransport(folder: string): SendMail {
  const part = (type: string, content: string): { raw: string } => ({
    raw: `Content-Type: ${type}; charset=utf-8\nContent-Transfer-Encoding: 8bit\n\n${content}`,
  });
  return async (mail) => {
    const { createTransport } = await import("nodemailer");
    const { message } = await createTransport({ streamTransport: true, buffer: true, newline: "unix" }).sendMail({
      ...headersOf(mail),
      text: part("text/plain", mail.text),
      html: part("text/html", mail.html),
    });
    await mkdir(folder, { recursive: true, mode: 0o700 });
    const draft = join(folder, "..", `.mail-${mail.id}`);
    await writeFile(draft, message, { mode: 0o600 });
    await rename(draft, join(folder, `${new Date().toISOString().replaceAll(":", "-")}-${mail.id.slice(0, 8)}.eml`));
    return undefined;
  };
}

function headersOf({ id, from, to, subject }: OutgoingMail): object {
  const messageId = `<${id}@${from.address.split("@")[1]}>`;
  return { from, to: { name: "", address: to }, subject, messageId, headers: { "Auto-Submitted": "auto-generated" } };
}

/** A 5xx to the recipient or the text will come again. Any other failure may be the operator's to fix. */
export function isPermanentRefusal(error: unknown): boolean {
  const { responseCode = 0, command = "" } = error as { responseCode?: number; command?: string };
  return responseCode >= 500 && responseCode !== 530 && ["RCPT TO", "DATA"].includes(command);
}
