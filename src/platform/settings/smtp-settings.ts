import { isIP } from "node:net";
import { z } from "zod";
import { exactName } from "../validation/plain-text.ts";
import type { Problem } from "../validation/schema-problems.ts";

/** Its keys have one owner, so that a password from one source never goes to a host from another. */
export const SMTP_SECTION = "mail.smtp";
/** Stored sealed, and absent from the settings that are loaded. */
export const SMTP_PASSWORD = "mail.smtp.password";

/** `settings.mail.smtp`. */
export const smtpSchema = z.strictObject({
  host: z
    .string()
    .max(253)
    .refine(
      (host) => isIP(host) !== 0 || /^[\w-]+(\.[\w-]+)*$/.test(host),
      "Write a host name such as smtp.example.com, or an IP address, with no scheme or port.",
    )
    .optional()
    .describe("Email is sent through this SMTP server."),
  port: z
    .int()
    .min(1)
    .max(65_535)
    .optional()
    .describe("The server listens on this port. It defaults to 587, or to 465 where `security` is `tls`."),
  security: z
    .enum(["auto", "starttls", "tls", "none"])
    .default("auto")
    .describe(
      "The connection is encrypted in this way. `auto` means `tls` on port 465, `none` on loopback, and otherwise `starttls`.",
    ),
  username: exactName(500).optional().describe("Gatehouse signs in to the server with this username."),
  password: z
    .string()
    .min(1)
    .max(2000)
    .optional()
    .describe("Gatehouse signs in to the server with this password, which is stored encrypted and never shown."),
});

export type SmtpSettings = z.output<typeof smtpSchema>;

export function findSmtpProblems({ host, port, security, username }: SmtpSettings, hasPassword: boolean): Problem[] {
  const at = (key: string, message: string): Problem[] => [{ path: ["mail", "smtp", key], message }];
  if (host === undefined && (port !== undefined || security !== "auto" || username !== undefined || hasPassword))
    return at("host", "Name the SMTP server, or remove its other settings.");
  if (username !== undefined && !hasPassword) return at("password", "Provide the password, or remove the username.");
  return username === undefined && hasPassword ? at("username", "Provide the username, or remove the password.") : [];
}
