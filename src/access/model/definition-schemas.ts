import { z } from "zod";
import { SIGNING_ALGORITHMS } from "../../apps/signing-keys/signing-keys.ts";
import { plainText } from "../../platform/validation/plain-text.ts";
import { pageUrlSchema, uriSchema } from "../../platform/validation/urls.ts";
import { conditionSchema } from "../conditions/conditions.ts";
import type { Role } from "./access-model.ts";
import { permissionNameSchema, permissionPatternSchema, roleNameSchema } from "./permission-names.ts";

// The keys are the same in the config file, the admin API and the command line.

const MAX_LIST_ITEMS = 50_000;

export const apiSchema = z.strictObject({
  audience: uriSchema.describe(
    "The audience is the `aud` claim of the API's access tokens. It is a URI that no other API has, such as `https://api.example.com`.",
  ),
  signing_alg: z
    .enum(SIGNING_ALGORITHMS)
    .default("RS256")
    .describe(
      "The API's access tokens are signed with this algorithm. A client's `id_token_signing_alg` chooses that of ID tokens.",
    ),
  permissions: z
    .array(permissionNameSchema)
    .max(MAX_LIST_ITEMS)
    .default([])
    .describe(
      "The API declares these permissions, and no other API may declare them. A name is case-sensitive, holds no `*`, and does not start with `gatehouse.`. A name with a space in it works, but cannot be requested as a scope.",
    ),
});

export const roleSchema = z.strictObject({
  description: plainText(500).optional().describe("This line tells administrators what the role is for."),
  inherits: z
    .array(roleNameSchema)
    .max(MAX_LIST_ITEMS)
    .default([])
    .describe("The role also holds the permissions of these roles. Inheritance may not form a cycle."),
  permissions: z
    .array(permissionPatternSchema)
    .max(MAX_LIST_ITEMS)
    .default([])
    .describe(
      "The role holds these declared permissions or wildcards. `posts.*` covers each declared name that starts with `posts.`, and `*` covers all but the `gatehouse.` permissions. An undeclared name is an error, and so is any wildcard other than `*` that matches nothing.",
    ),
  default: z.boolean().default(false).describe("The role is assigned to each user who is created from now on."),
  require_second_factor: z
    .boolean()
    .default(false)
    .describe("Everyone who holds or inherits the role must use two-factor authentication."),
  superuser: z
    .boolean()
    .default(false)
    .describe(
      "The role holds every declared permission except the `gatehouse.` permissions, whatever a deny policy says.",
    ),
  landing_url: pageUrlSchema
    .optional()
    .describe("Holders of the role go to this http or https URL after they sign in with no app waiting."),
});

export const policySchema = z.strictObject({
  description: plainText(500).optional().describe("This line tells administrators what the policy is for."),
  effect: z.enum(["allow", "deny"]).describe("The policy either allows or denies its permissions."),
  roles: z
    .array(roleNameSchema)
    .min(1, "Name a role, or leave `roles` out for everyone.")
    .max(1000)
    .optional()
    .describe(
      "The policy applies to whoever holds or inherits any of these roles. Without this list, it applies to everyone.",
    ),
  permissions: z
    .array(permissionPatternSchema)
    .min(1, "Name a permission.")
    .max(1000)
    .describe("The policy covers these declared permissions or wildcards."),
  when: conditionSchema
    .optional()
    .describe(
      "The policy applies only when this CEL condition on `subject`, `resource`, `action` and `context` is true. Without a condition, it always applies.",
    ),
});

type RoleKeys = z.output<typeof roleSchema>;

export function toRole(name: string, keys: RoleKeys): Role {
  const { default: isDefault, require_second_factor: requireSecondFactor, landing_url: landingUrl, ...same } = keys;
  return { name, isDefault, requireSecondFactor, landingUrl, ...same };
}

export function toRoleKeys(role: Role): RoleKeys {
  return {
    description: role.description,
    inherits: [...role.inherits],
    permissions: [...role.permissions],
    default: role.isDefault,
    require_second_factor: role.requireSecondFactor,
    superuser: role.superuser,
    landing_url: role.landingUrl,
  };
}
