import { z } from "zod";
import { conditionSchema } from "../authorization/conditions.ts";
import { permissionNameSchema, permissionPatternSchema, roleNameSchema } from "../authorization/permission-names.ts";
import { CLIENT_TYPES } from "../clients/clients.ts";
import { isVerifiableHash } from "../credentials/password-hasher.ts";
import { totpSecretSchema } from "../credentials/totp.ts";
import { exactName, identifierSchema, plainText } from "../platform/plain-text.ts";
import { settingsSchema } from "../platform/settings.ts";
import { SIGNING_ALGORITHMS } from "../signing-keys/signing-keys.ts";
import { emailSchema } from "../users/email-address.ts";
import { attributesSchema, userIdSchema, userNameSchema } from "../users/users.ts";
import { memberRoleSchema, permissionAssignmentSchema, roleAssignmentSchema } from "./assignment-schema.ts";
import { providerEntrySchema } from "./provider-entries.ts";

const MAX_LIST_ITEMS = 50_000;
const MAX_URIS = 100;

/** These parse, as `https:/host` and `localhost:3000` do, but are not what any app will send. */
const MISTYPED_URL = /^(https?:(?!\/\/)|localhost:\d)/i;

const uri = exactName(2000)
  .refine((text) => !/\s/.test(text) && URL.canParse(text) && !MISTYPED_URL.test(text), {
    error: "Write a whole URI with no spaces, such as https://app.example.com/callback",
    abort: true,
  })
  .refine((text) => !text.includes("#"), "Remove the # and what follows it.")
  .refine((text) => !text.includes("*"), "A URI is matched exactly, so * does not work. List each one.");

const clientSecret = z
  .string()
  .min(8)
  .max(512)
  .regex(/^[\x20-\x7E]*$/, "Use printable ASCII characters only, as RFC 6749 requires.");

function list<T extends z.ZodType>(item: T, maxItems = MAX_LIST_ITEMS): z.ZodDefault<z.ZodArray<T>> {
  return z.array(item).max(maxItems).default([]);
}

const apiSchema = z.strictObject({
  audience: uri.describe("The `aud` of its tokens: a URI such as https://api.example.com"),
  signing_alg: z.enum(SIGNING_ALGORITHMS).default("RS256"),
  permissions: list(permissionNameSchema),
});

const roleSchema = z.strictObject({
  description: plainText(500).optional(),
  inherits: list(roleNameSchema),
  permissions: list(permissionPatternSchema),
  default: z.boolean().default(false).describe("Given to each new user."),
  require_second_factor: z.boolean().default(false).describe("Of everyone who holds or inherits it."),
  superuser: z.boolean().default(false).describe("Passes every check but those of the server's own permissions."),
});

const policySchema = z.strictObject({
  description: plainText(500).optional(),
  effect: z.enum(["allow", "deny"]),
  roles: z
    .array(roleNameSchema)
    .min(1, "Name a role, or leave `roles` out for everyone.")
    .max(1000)
    .optional()
    .describe("Leave out for everyone."),
  permissions: z.array(permissionPatternSchema).min(1, "Name a permission.").max(1000),
  when: conditionSchema
    .optional()
    .describe("A CEL condition on subject, resource, action and context. Leave out for always."),
});

const organizationSchema = z.strictObject({
  name: plainText(200).optional().describe("What users see. The organization's id by default."),
  members: z
    .record(exactName(255), list(memberRoleSchema))
    .default({})
    .describe("Each member's roles, by a user's id or address, or a machine client's id."),
});

const clientSchema = z.strictObject({
  type: z.enum(CLIENT_TYPES),
  name: plainText(100).optional().describe("What users see. The client's id by default."),
  url: uri.regex(/^https?:\/\//, "Use an http or https URL.").optional(),
  secret: clientSecret.optional(),
  previous_secret: clientSecret.optional().describe("Also accepted, while the secret is being replaced."),
  redirect_uris: list(uri, MAX_URIS),
  post_logout_redirect_uris: list(uri, MAX_URIS),
  first_party: z.boolean().default(false).describe("Your own app: it gets no consent page."),
  require_pkce: z.boolean().default(false).describe("Clients without a secret always need PKCE."),
  require_second_factor: z.boolean().default(false),
  require_verified_email: z.boolean().default(false),
  apis: list(identifierSchema, 100).describe("The first is the default audience."),
  roles: list(roleAssignmentSchema),
  permissions: list(permissionAssignmentSchema),
});

const userSchema = z.strictObject({
  id: userIdSchema.optional(),
  email: emailSchema,
  email_verified: z.boolean().default(false),
  name: userNameSchema.optional(),
  password: z.string().optional(),
  password_hash: z
    .string()
    .refine(isVerifiableHash, "Give an argon2 hash in PHC form, of at most 1 GiB, 16 passes and 16 lanes.")
    .optional(),
  totp_secret: totpSecretSchema.optional(),
  disabled: z.boolean().default(false),
  roles: list(roleAssignmentSchema),
  permissions: list(permissionAssignmentSchema),
  attributes: attributesSchema.default({}),
});

const properties = attributesSchema.optional();

const testSchema = z.strictObject({
  name: plainText(200).optional(),
  subject: z
    .strictObject({
      type: z.enum(["user", "client"]).default("user"),
      id: userIdSchema.optional(),
      email: emailSchema.optional(),
      roles: z.array(roleAssignmentSchema).optional(),
      permissions: z.array(permissionAssignmentSchema).optional(),
      organizations: z.array(identifierSchema).optional(),
      attributes: properties,
      properties,
    })
    .describe("With only an id or an email, the stored user or client. Otherwise one that is as described."),
  permission: exactName(200),
  resource: z.strictObject({ type: plainText(200).optional(), id: plainText(1024).optional(), properties }).optional(),
  action: z.strictObject({ name: plainText(200).optional(), properties }).optional(),
  context: properties,
  expect: z.enum(["allow", "deny"]),
});

export const configSchema = z.strictObject({
  apis: z.record(identifierSchema, apiSchema).default({}),
  roles: z.record(roleNameSchema, roleSchema).default({}),
  policies: z.record(exactName(128), policySchema).default({}),
  organizations: z.record(identifierSchema, organizationSchema).default({}),
  clients: z.record(identifierSchema, clientSchema).default({}),
  providers: z.record(identifierSchema, providerEntrySchema).default({}),
  users: list(userSchema),
  settings: settingsSchema.prefault({}),
  tests: list(testSchema),
});

export type Config = z.output<typeof configSchema>;
export type ClientConfig = Config["clients"][string];
export type UserConfig = Config["users"][number];

export type TestConfig = Config["tests"][number];
