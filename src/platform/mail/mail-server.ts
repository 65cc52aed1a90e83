import { isIP } from "node:net";
import type { Keyring } from "../crypto/keyring.ts";
import { isLoopback } from "../settings/issuer.ts";
import type { Settings } from "../settings/settings.ts";
import type { SmtpSettings } from "../settings/smtp-settings.ts";
import { openSmtpPassword } from "../settings/stored-settings.ts";
import type { OutgoingMail } from "./transports.ts";

const TLS_PORT = 465;
const SUBMISSION_PORT = 587;

interface Stored {
  settings: Settings;
  sealedSmtpPassword: Buffer | undefined;
}

/** Whether mail leaves the machine. Otherwise it is written to a folder. */
export function hasMailServer(smtpUrl: string | undefined, settings: Settings): boolean {
  return smtpUrl !== undefined || settings.mail.smtp.host !== undefined;
}

/**
 * The server that mail goes to, with its password. `SMTP_URL` wins over the settings. The host may be on a private
 * network, since only the operator or a full administrator can name it.
 */
export function findSmtpUrl(smtpUrl: string | undefined, keyring: Keyring, stored: Stored): string | undefined {
  const { host, port, security, username } = stored.settings.mail.smtp;
  if (smtpUrl !== undefined || host === undefined) return smtpUrl;
  const hostname = isIP(host) === 6 ? `[${host}]` : host.toLowerCase();
  const automatic = port === TLS_PORT ? "tls" : isLoopback(hostname) ? "none" : "starttls";
  const chosen = security === "auto" ? automatic : security;
  const password = stored.sealedSmtpPassword && openSmtpPassword(keyring, stored.sealedSmtpPassword);
  const login = username && password ? `${encodeURIComponent(username)}:${encodeURIComponent(password)}@` : "";
  if (chosen === "tls") return `smtps://${login}${hostname}:${port ?? TLS_PORT}`;
  return `smtp://${login}${hostname}:${port ?? SUBMISSION_PORT}?${chosen === "none" ? "ignoreTLS" : "requireTLS"}=true`;
}

/** What may be shown of `SMTP_URL`. Not its username, which at some services is the secret. */
export function describeSmtpUrl(smtpUrl: string): SmtpSettings {
  const { protocol, hostname, port, searchParams } = new URL(smtpUrl);
  const isPlain = searchParams.get("requireTLS") === "false" || searchParams.get("ignoreTLS") === "true";
  return {
    host: hostname.replace(/^\[|\]$/g, ""),
    port: port ? Number(port) : undefined,
    security: protocol === "smtps:" ? "tls" : isPlain ? "none" : "auto",
  };
}

export function senderOf({ mail }: Settings, issuerHostname: string): OutgoingMail["from"] {
  return { name: mail.from_name, address: mail.from_address ?? `no-reply@${issuerHostname}` };
}
