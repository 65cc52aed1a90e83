import { z } from "zod";
import { groupNameSchema } from "../../../access/groups/group-schema.ts";
import { roleNameSchema } from "../../../access/model/permission-names.ts";
import { emailSchema } from "../../../directory/users/email-address.ts";
import { phoneNumberSchema } from "../../../directory/users/profile.ts";
import { usernameSchema } from "../../../directory/users/username.ts";
import { attributesSchema, type User, userIdSchema, userNameSchema } from "../../../directory/users/users.ts";
import { LOCALES } from "../../../platform/i18n/messages.ts";
import { reference, time } from "../../operations/schemas/shapes.ts";

export const userReference = { user: reference.describe("A user's id, email address or username.") };

const text = z.string().nullable();

export const userOutput = z.object({
  id: z.string(),
  username: text,
  email: text,
  email_verified: z.boolean(),
  name: text,
  given_name: text,
  family_name: text,
  phone_number: text,
  locale: text,
  attributes: z.record(z.string(), z.unknown()),
  disabled: z.boolean(),
  created_at: time,
  updated_at: time,
});

export const listedUserOutput = userOutput.extend({ last_sign_in_at: time.nullable() });

export function describeUser(user: User): z.input<typeof userOutput> {
  const { id, username, email, name, locale, attributes } = user;
  return {
    id,
    username,
    email,
    email_verified: user.emailVerified,
    name,
    given_name: user.givenName,
    family_name: user.familyName,
    phone_number: user.phoneNumber,
    locale,
    attributes,
    disabled: user.disabledAt !== null,
    created_at: user.createdAt,
    updated_at: user.updatedAt,
  };
}

export const reuseUsername = z
  .boolean()
  .optional()
  .describe(
    "Gives out a username that someone else has had, and with it their accounts in apps. Needs all of the server's permissions.",
  );

export const newUser = z.strictObject({
  email: emailSchema.optional().describe("A user needs an email address, a username or both."),
  username: usernameSchema.optional().describe("They can sign in with it, and apps get it as preferred_username."),
  reuse_username: reuseUsername,
  id: userIdSchema.optional().describe("The `sub` of their tokens. A UUID by default."),
  name: userNameSchema.optional().describe("The display name."),
  given_name: userNameSchema.optional().describe("The given name, or first name."),
  family_name: userNameSchema.optional().describe("The family name, or last name."),
  phone_number: phoneNumberSchema.optional().describe("Apps get it with the scope phone."),
  locale: z.enum(LOCALES).optional().describe("The language of their pages and email."),
  attributes: attributesSchema.optional().describe("For policies. Only administrators write them."),
  roles: z
    .array(roleNameSchema)
    .max(1000)
    .default([])
    .describe("Beside the default roles. Needs gatehouse.assignments.create."),
  groups: z.array(groupNameSchema).max(1000).optional().describe("Needs gatehouse.assignments.create."),
});
