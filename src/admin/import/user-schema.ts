import { z } from "zod";
import { permissionAssignmentSchema, roleAssignmentSchema } from "../../access/assignments/assignment-schema.ts";
import { findHashProblem } from "../../credentials/password/hash-formats.ts";
import { totpSecretSchema } from "../../credentials/totp/totp.ts";
import { emailSchema } from "../../directory/users/email-address.ts";
import { phoneNumberSchema } from "../../directory/users/profile.ts";
import { NEEDS_A_NAME, usernameSchema } from "../../directory/users/username.ts";
import { attributesSchema, userIdSchema, userNameSchema } from "../../directory/users/users.ts";

const MAX_ASSIGNMENTS = 50_000;

/** A user as the config file and an imported file give one. */
export const userSchema = z.strictObject({
  id: userIdSchema
    .optional()
    .describe(
      "The id is the `sub` claim of the user's tokens. It has 1 to 255 ASCII characters and no spaces, and defaults to a random UUID.",
    ),
  username: usernameSchema
    .optional()
    .describe(
      "The user can sign in with this name, and apps get it as `preferred_username`. It has up to 64 ASCII letters, digits, dots, underscores and hyphens, and is stored in lower case. A user needs an email address, a username or both.",
    ),
  email: emailSchema
    .optional()
    .describe(
      "The email address is stored trimmed, in Unicode NFC and lower case, with its domain in punycode. Dots and `+tags` are kept.",
    ),
  email_verified: z
    .boolean()
    .default(false)
    .describe("The email address counts as verified, and the `email_verified` claim says so."),
  name: userNameSchema
    .optional()
    .describe("This is the user's display name. It defaults to the given and family names."),
  given_name: userNameSchema.optional().describe("This is the user's given name, or first name."),
  family_name: userNameSchema.optional().describe("This is the user's family name, or last name."),
  phone_number: phoneNumberSchema
    .optional()
    .describe('Apps get this number with the scope `phone`. In YAML, write it in quotes, such as `"+1 202 555 0100"`.'),
  password: z
    .string()
    .optional()
    .describe(
      "The password must meet the rules for new passwords. A user with neither a password nor a hash sets one by a password reset.",
    ),
  password_hash: z
    .string()
    .superRefine((hash, context) => {
      const problem = findHashProblem(hash);
      if (problem) context.addIssue(problem);
    })
    .optional()
    .describe("A bcrypt, argon2, PBKDF2 or scrypt hash can be given in place of `password`."),
  must_change_password: z
    .boolean()
    .default(false)
    .describe("The password is temporary, and the user must choose another at their first sign-in."),
  totp_secret: totpSecretSchema
    .optional()
    .describe(
      "This is the secret of the user's authenticator app: 10 to 64 bytes, in base32. Case, spaces, hyphens and padding are ignored.",
    ),
  disabled: z.boolean().default(false).describe("The user is created disabled."),
  roles: z
    .array(roleAssignmentSchema)
    .max(MAX_ASSIGNMENTS)
    .default([])
    .describe("The user is assigned these roles, in addition to the default roles."),
  permissions: z
    .array(permissionAssignmentSchema)
    .max(MAX_ASSIGNMENTS)
    .default([])
    .describe("The user holds these permissions directly. Each is a declared name or a wildcard."),
  attributes: attributesSchema
    .default({})
    .describe(
      "Attributes hold up to 16 kB of any JSON, under keys of your own. Conditions read them, and they appear in no token. Quote text that looks like a number.",
    ),
});

export type UserFields = z.output<typeof userSchema>;

/** The rules that span several keys, each problem with the key that it is reported at. */
export function findUserFieldProblems(user: UserFields): [key: keyof UserFields, message: string][] {
  const problems: [keyof UserFields, string][] = [];
  if (user.email === undefined && user.username === undefined) problems.push(["email", NEEDS_A_NAME]);
  else if (user.email === undefined && user.email_verified)
    problems.push(["email_verified", "There is no email address to be verified. Add one, or remove this key."]);
  if (user.must_change_password && user.password === undefined && user.password_hash === undefined)
    problems.push(["must_change_password", "There is no password to be changed. Set password or password_hash too."]);
  return problems;
}
