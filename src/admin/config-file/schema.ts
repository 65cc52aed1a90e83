import { z } from "zod";
import {
  memberRoleSchema,
  permissionAssignmentSchema,
  roleAssignmentSchema,
} from "../../access/assignments/assignment-schema.ts";
import { groupMemberSchema, groupNameSchema, groupSchema, userGroupsSchema } from "../../access/groups/group-schema.ts";
import { apiSchema, policySchema, roleSchema } from "../../access/model/definition-schemas.ts";
import { roleNameSchema } from "../../access/model/permission-names.ts";
import { clientKeysSchema } from "../../apps/clients/client-schema.ts";
import { emailSchema } from "../../directory/users/email-address.ts";
import { usernameSchema } from "../../directory/users/username.ts";
import { attributesSchema, userIdSchema } from "../../directory/users/users.ts";
import { settingsSchema } from "../../platform/settings/settings.ts";
import { exactName, identifierSchema, plainText } from "../../platform/validation/plain-text.ts";
import { userSchema } from "../import/user-schema.ts";
import { providerEntrySchema } from "./provider-entries.ts";

const MAX_LIST_ITEMS = 50_000;

const clientSecret = z
  .string()
  .min(8)
  .max(512)
  .regex(/^[\x20-\x7E]*$/, "Use printable ASCII characters only, as RFC 6749 requires.");

function list<T extends z.ZodType>(item: T): z.ZodDefault<z.ZodArray<T>> {
  return z.array(item).max(MAX_LIST_ITEMS).default([]);
}

const organizationSchema = z.strictObject({
  name: plainText(200).optional().describe("Users see this name. It defaults to the organization's id."),
  members: z
    .record(exactName(255), list(memberRoleSchema))
    .default({})
    .describe(
      "Each key names a member, and its value lists the member's roles in the organization, which may be none. Name a member by the id of a user or a machine client, by a username that the user did not choose themselves, by a verified email address, or by the email address under which this file created the user. A name that matches nobody is an error when it is new, and a warning after that.",
    ),
});

const groupEntrySchema = groupSchema.extend({
  members: list(groupMemberSchema).describe(
    "These users are members of the group, beside those whom administrators and identity providers add. Name a user by id, by a username that they did not choose themselves, by a verified email address, or by the email address under which this file created the user. A name that matches nobody is an error when it is new, and a warning after that.",
  ),
});

const userEntrySchema = userSchema.safeExtend({
  groups: userGroupsSchema.default([]).describe("The user is added to these groups when they are created."),
});

const clientSchema = clientKeysSchema.extend({
  secret: clientSecret
    .optional()
    .describe(
      "The client secret consists of printable ASCII characters, and gets a warning if it has fewer than 24. A `web` or `machine` client needs a secret, public keys or a certificate. Other types have none.",
    ),
  previous_secret: clientSecret
    .optional()
    .describe(
      "This secret is also accepted while you rotate the client secret. Replacing `secret` without it ends all of the client's access tokens and API keys at once.",
    ),
  roles: list(roleAssignmentSchema).describe("A `machine` client holds these roles. Other types cannot have any."),
  permissions: list(permissionAssignmentSchema).describe(
    "A `machine` client holds these permissions directly. Other types cannot have any.",
  ),
});

const properties = attributesSchema.optional();

const testSchema = z.strictObject({
  name: plainText(200).optional().describe("This name is shown when the test fails."),
  subject: z
    .strictObject({
      type: z.enum(["user", "client"]).default("user").describe("The subject is a user or a machine client."),
      id: userIdSchema
        .optional()
        .describe("This is the subject's id. For an imagined subject it defaults to `test-subject`."),
      email: emailSchema.optional().describe("This is the user's email address."),
      username: usernameSchema.optional().describe("This is the user's username."),
      roles: z.array(roleAssignmentSchema).optional().describe("The imagined subject holds these roles."),
      groups: userGroupsSchema.optional().describe("The imagined subject is in these groups, and so in their parents."),
      permissions: z
        .array(permissionAssignmentSchema)
        .optional()
        .describe("The imagined subject holds these permissions directly."),
      organizations: z
        .array(identifierSchema)
        .optional()
        .describe("The imagined subject is a member of these organizations."),
      attributes: properties.describe("Conditions read these values as the imagined subject's stored attributes."),
      properties: properties.describe(
        "Conditions read these values as the properties that a decision request sends with its subject.",
      ),
    })
    .describe(
      "The test asks about this user or client. With only an `id`, an `email` or a `username`, it is the stored one. With any of `roles`, `groups`, `permissions`, `organizations` or `attributes`, it is an imagined one that holds just those, without the default roles.",
    ),
  permission: exactName(200).describe("The test asks for this declared permission, named in full."),
  resource: z
    .strictObject({
      type: plainText(200).optional().describe("This is the resource's type, such as `posts`."),
      id: plainText(1024).optional().describe("This is the resource's id."),
      properties: properties.describe("Conditions read these properties of the resource, such as its owner."),
    })
    .optional()
    .describe("The test asks about this resource."),
  action: z
    .strictObject({
      name: plainText(200)
        .optional()
        .describe("The action's name defaults to the permission, without the resource's type and its dot."),
      properties: properties.describe("Conditions read these properties of the action."),
    })
    .optional()
    .describe("Conditions read this action."),
  context: properties.describe(
    "Conditions read these values as the request's context. The key `organization` selects an organization.",
  ),
  expect: z.enum(["allow", "deny"]).describe("The test passes if the decision is this one."),
});

export const configSchema = z.strictObject({
  apis: z
    .record(identifierSchema, apiSchema)
    .default({})
    .describe(
      "An API is a resource server that accepts access tokens and declares permissions. Each key is an API's name, which has up to 128 letters, digits, dots, underscores and hyphens, and starts with a letter or a digit. The API `gatehouse` is built in, with the audience `urn:gatehouse:api`.",
    ),
  roles: z
    .record(roleNameSchema, roleSchema)
    .default({})
    .describe(
      "A role is a named set of permissions, for role-based access control (RBAC). Each key is a role's name, of up to 128 characters. The role `gatehouse-admin` is built in.",
    ),
  groups: z
    .record(groupNameSchema, groupEntrySchema)
    .default({})
    .describe(
      "A group is a set of users who share roles and attributes. Each key is a group's name, of up to 128 characters, which no role may have. A key such as `acme/staff` names a group of the organization `acme`.",
    ),
  policies: z
    .record(exactName(128), policySchema)
    .default({})
    .describe(
      "A policy allows or denies permissions under a condition. Each key is a policy's name, of up to 128 characters.",
    ),
  organizations: z
    .record(identifierSchema, organizationSchema)
    .default({})
    .describe(
      "An organization is a tenant whose members hold roles that count only there. Each key is an organization's id, which has up to 128 letters, digits, dots, underscores and hyphens, and starts with a letter or a digit.",
    ),
  clients: z
    .record(identifierSchema, clientSchema)
    .default({})
    .describe(
      "A client is an app or a service that asks for tokens. Each key is a `client_id`, which has up to 128 letters, digits, dots, underscores and hyphens, and starts with a letter or a digit. It may not be a user's id.",
    ),
  providers: z
    .record(identifierSchema, providerEntrySchema)
    .default({})
    .describe(
      "Users can sign in with these identity providers. Each key is a provider's name, which is part of its redirect URI. The name has up to 128 letters, digits, dots, underscores and hyphens, and starts with a letter or a digit.",
    ),
  users: list(userEntrySchema).describe(
    "Each user in this list is created if they do not exist. A user who already exists is never changed.",
  ),
  settings: settingsSchema.prefault({}).describe("These settings apply to the whole server."),
  tests: list(testSchema).describe(
    "Each test is an access question with the answer that it must get. A test that fails stops `gatehouse apply` and the server's start.",
  ),
});

export type Config = z.output<typeof configSchema>;
export type ClientConfig = Config["clients"][string];
export type UserConfig = Config["users"][number];

export type TestConfig = Config["tests"][number];
