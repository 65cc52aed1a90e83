import { domainToASCII } from "node:url";
import { sql } from "kysely";
import { z } from "zod";
import type { Database } from "../database/database.ts";
import type { JsonObject, Manager } from "../database/tables.ts";
import { destinationSchema } from "../http/private-networks.ts";
import { durationSetting } from "../validation/duration.ts";
import { identifierSchema, plainText } from "../validation/plain-text.ts";
import { pageUrlSchema } from "../validation/urls.ts";
import { brandingSchema } from "./branding-settings.ts";
import { limit, limitsSchema } from "./limit-settings.ts";
import { smtpSchema } from "./smtp-settings.ts";

export const domainSchema = z
  .string()
  .max(253)
  .regex(/^[\p{L}\p{M}\p{N}.-]+$/u, "Write a domain such as example.com, with no @ or *.")
  .transform((name) => domainToASCII(name));

export const registrationSchema = z.union(
  [
    z.enum(["closed", "open"]),
    z.strictObject({
      domains: z
        .array(domainSchema)
        .min(1)
        .max(1000)
        .describe("Only users with an email address at one of these domains may register."),
    }),
  ],
  "Use open, closed, or { domains: [example.com] }.",
);

const fieldSchema = z.enum(["off", "optional", "required"]).default("off");

/** A shorter word turns up in good passwords by chance. */
export const MIN_CONTEXT_WORD_LENGTH = 3;

/** What `settings` in the config file may hold. Every duration is read as seconds. */
export const settingsSchema = z.strictObject({
  lifetimes: z
    .strictObject({
      access_token: durationSetting("15m", ["1s", "1d"], "An access token lasts this long."),
      id_token: durationSetting("1h", ["1s", "1d"], "An ID token lasts this long."),
      authorization_code: durationSetting("60s", ["1s", "10m"], "An authorization code can be redeemed for this long."),
      device_code: durationSetting("10m", ["1s", "1h"], "A device code can be entered and redeemed for this long."),
      refresh_token: durationSetting(
        "30d",
        ["1s", "3650d"],
        "Each refresh token lasts this long, so a refresh token family ends if it goes unused for this long.",
      ),
      refresh_chain: durationSetting(
        "365d",
        ["1s", "3650d"],
        "A refresh token family ends this long after its first token, however often it is used.",
      ),
      refresh_grace: durationSetting(
        "10s",
        ["0s", "60s"],
        "A refresh token still works for this long after its first use. Time in which the database is unreachable does not count.",
      ),
      sign_in: durationSetting("1h", ["1s", "1d"], "A sign-in page stays usable for this long."),
      session_idle: durationSetting("120m", ["1s", "365d"], "A browser session ends this long after its last use."),
      session_max: durationSetting(
        "24h",
        ["1s", "365d"],
        "A session without “Remember me” ends this long after its sign-in, however often it is used.",
      ),
      session_remembered: durationSetting(
        "30d",
        ["1s", "365d"],
        "A session with “Remember me” ends this long after its sign-in.",
      ),
      recent_proof: durationSetting(
        "15m",
        ["1s", "1d"],
        "An authentication counts as recent for this long. After that, a sensitive change asks the user to sign in again. A user also has this long to give a second factor after the password.",
      ),
      reset_link: durationSetting("60m", ["1s", "1d"], "A password reset link lasts this long."),
      confirmation_link: durationSetting(
        "24h",
        ["1s", "30d"],
        "A link that confirms a registration or an email address lasts this long.",
      ),
    })
    .prefault({})
    .describe("These settings say how long tokens, sessions and links last."),
  registration: registrationSchema
    .default("closed")
    .describe(
      "This decides who may create their own account: nobody (`closed`, the default), anyone (`open`), or users of the listed email domains, as in `{ domains: [example.com] }`.",
    ),
  registration_form: z
    .strictObject({
      username: fieldSchema.describe("The form asks for a username, which the user cannot change afterwards."),
      names: fieldSchema.describe("The form asks for a given name and a family name, in place of one optional name."),
      terms_url: pageUrlSchema
        .optional()
        .describe("Users must accept the terms at this URL. The URL and the time are recorded."),
    })
    .prefault({})
    .describe(
      "These settings say what users are asked when they create their own account, also through an identity provider.",
    ),
  require_second_factor: z
    .boolean()
    .default(false)
    .describe(
      "Every user must use two-factor authentication. Roles and clients have the same key, to require it of some users only.",
    ),
  sessions: z
    .strictObject({
      max_per_user: limit(1000).describe(
        "A user may have this many sessions. A further sign-in ends the least recently used one.",
      ),
      new_device_notice: z
        .boolean()
        .default(true)
        .describe("A user who signs in from a new device gets a notification by email."),
    })
    .prefault({})
    .describe("These settings apply to browser sessions."),
  totp: z
    .strictObject({
      drift_steps: z.int().min(0).max(1).default(1).describe("A code may be this many time steps early or late."),
    })
    .prefault({})
    .describe("These settings apply to the one-time codes (TOTP) of authenticator apps."),
  limits: limitsSchema
    .prefault({})
    .describe("These rate limits and lockouts protect against brute-force attacks and floods of requests."),
  mail: z
    .strictObject({
      from_address: z
        .string()
        .max(254)
        .regex(/^[\w.+-]+@[\w.-]+$/, "Write an address alone, such as no-reply@example.com.")
        .optional()
        .describe(
          "Email is sent from this email address, written without a name. It defaults to `no-reply@` followed by the issuer's host name.",
        ),
      from_name: plainText(100)
        .default("Gatehouse")
        .describe("Email is sent under this name. Left out, it follows `branding.name`."),
      smtp: smtpSchema
        .prefault({})
        .describe("These settings name the mail server. They are ignored while `SMTP_URL` is set."),
    })
    .prefault({})
    .describe("These settings say how Gatehouse sends email."),
  api_keys: z
    .strictObject({
      lifetime: durationSetting("90d", ["1s", "3650d"], "An API key lasts this long by default."),
      max_lifetime: durationSetting("365d", ["1s", "3650d"], "Users may choose a lifetime up to this long."),
      remind_before: durationSetting(
        "14d",
        ["0s", "365d"],
        "A key's owner is notified this long before the key expires, but at most a third of its lifetime before. `0s` turns the notification off.",
      ),
      requests_per_hour: limit(1000).describe(
        "A key may make this many requests an hour by default, and users may not choose more.",
      ),
    })
    .prefault({})
    .describe("These settings apply to API keys."),
  signing_keys: z
    .strictObject({
      rotate_every: durationSetting("90d", ["10s", "3650d"], "A key signs tokens for this long."),
      publish_for: durationSetting(
        "24h",
        ["1s", "30d"],
        "A new key is published in the JWKS for this long before it signs. Make this longer than any verifier caches the JWKS.",
      ),
      keep_for: durationSetting(
        "30d",
        ["1s", "365d"],
        "A key stays in the JWKS for this long after it last signed, and never for less than an access token or ID token lasts.",
      ),
    })
    .prefault({})
    .describe("These settings schedule the rotation of the keys that sign tokens."),
  gateway: z
    .strictObject({
      requests_per_minute: limit(60).describe("Each token's subject may make this many requests a minute."),
    })
    .prefault({})
    .describe("These settings apply to the gateway check, which a reverse proxy calls."),
  client_registration: z
    .strictObject({
      enabled: z
        .boolean()
        .default(false)
        .describe(
          "Anyone may register a third-party client. Turning this off again keeps the clients that have registered.",
        ),
      apis: z
        .array(identifierSchema)
        .max(100)
        .default([])
        .describe("Self-registered clients may ask users for access to these APIs. The first is the default audience."),
      requests_per_ip: limit(20).describe("One IP address may send this many registration requests an hour."),
      max_clients: z
        .int()
        .min(1)
        .max(100_000)
        .default(5000)
        .describe("Once this many self-registered clients exist, registration answers 429."),
      unused_lifetime: durationSetting(
        "7d",
        ["1s", "365d"],
        "A self-registered client that is older than this is deleted once it has no user's consent and no grant.",
      ),
    })
    .prefault({})
    .describe("Dynamic client registration lets clients, such as MCP clients, register themselves."),
  private_destinations: z
    .array(destinationSchema)
    .max(100)
    .default([])
    .describe(
      "A client's `backchannel_logout_uri` or `jwks_uri`, or an identity provider's URLs, may lead to these hosts and IP ranges on private networks.",
    ),
  branding: brandingSchema
    .prefault({})
    .describe(
      "These settings give the pages your name and look. A key that the config file leaves out can be set in the admin console.",
    ),
  admin: z
    .strictObject({
      require_second_factor: z
        .boolean()
        .default(true)
        .describe(
          "The admin console requires two-factor authentication. The admin API refuses a token or API key that was obtained without a second factor, if its user has one.",
        ),
      requests_per_minute: limit(600).describe(
        "Each user or client may send this many requests a minute to the admin API, whatever tokens and API keys it uses.",
      ),
    })
    .prefault({})
    .describe("These settings apply to the admin console and the admin API."),
  audit: z
    .strictObject({ retention: durationSetting("365d", ["1s", "36500d"], "Audit log entries are kept for this long.") })
    .prefault({})
    .describe("These settings apply to the audit log."),
  passwords: z
    .strictObject({
      required_classes: z
        .array(z.enum(["lower", "upper", "digit", "symbol"]))
        .max(4)
        .default([])
        .describe(
          "A new password must have a character of each of these classes, in any script. A space counts as a symbol.",
        ),
      context_words: z
        .array(
          plainText(100).refine(
            (word) => (word.match(/[\p{L}\p{N}]/gu)?.length ?? 0) >= MIN_CONTEXT_WORD_LENGTH,
            `Use a word of at least ${MIN_CONTEXT_WORD_LENGTH} letters or digits.`,
          ),
        )
        .max(500)
        .default([])
        .describe(
          "List the names of your organization, products and teams here. A new password must consist of more than these words.",
        ),
      argon2: z
        .strictObject({
          memory_mib: z.int().min(7).max(1024).default(19).describe("Each hash uses this many MiB of memory."),
          passes: z.int().min(1).max(16).default(2).describe("Each hash makes this many passes over that memory."),
        })
        .prefault({})
        .describe(
          "New passwords are hashed with argon2id at this cost, in one lane. A stored hash of another cost is replaced when its password is next entered.",
        ),
    })
    .prefault({})
    .describe("These settings make up the password policy."),
});

export type Settings = z.output<typeof settingsSchema>;

export async function loadSettings(db: Database): Promise<Settings> {
  const nested: JsonObject = {};
  const rows = await db.selectFrom("settings").select(["key", "value"]).where("sealedValue", "is", null).execute();
  for (const { key, value } of rows) {
    const path = key.split(".");
    const leaf = path.pop() ?? key;
    let section = nested;
    for (const name of path) {
      section[name] ??= {};
      section = section[name] as JsonObject;
    }
    section[leaf] = value;
  }
  const settings = settingsSchema.parse(nested);
  if ((nested.mail as JsonObject | undefined)?.from_name === undefined)
    settings.mail.from_name = settings.branding.name;
  return settings;
}

/** Turns `{ lifetimes: { id_token: "5m" } }` into dotted keys with their values. */
export function flattenSettings(section: JsonObject, prefix = ""): { key: string; value: unknown }[] {
  return Object.entries(section).flatMap(([name, value]) =>
    // The keys of texts hold dots themselves, so they are one row.
    typeof value === "object" && value !== null && !Array.isArray(value) && prefix + name !== "branding.texts"
      ? flattenSettings(value as JsonObject, `${prefix}${name}.`)
      : [{ key: prefix + name, value }],
  );
}

/** With no value, the setting goes back to its default. */
export async function saveSetting(db: Database, key: string, value: unknown, managedBy: Manager): Promise<void> {
  await db
    .deleteFrom("settings")
    .where(sql<boolean>`key = ${key} or starts_with(key, ${`${key}.`})`)
    .execute();
  if (value !== undefined)
    await db
      .insertInto("settings")
      .values({ key, value: JSON.stringify(value), managedBy })
      .execute();
}
