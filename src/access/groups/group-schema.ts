import { z } from "zod";
import { attributesSchema } from "../../directory/users/users.ts";
import { timeSchema } from "../../platform/validation/duration.ts";
import { exactName, identifierSchema, plainText } from "../../platform/validation/plain-text.ts";
import { roleNameSchema } from "../model/permission-names.ts";
import type { Assignment } from "../subjects.ts";
import type { Group } from "./groups.ts";

const MAX_LINKS = 1000;
const MAX_NAME_LENGTH = 128;
const ownNameSchema = exactName(MAX_NAME_LENGTH);

/** `staff`, or `acme/staff` for a group of the organization `acme`. */
export const groupNameSchema = exactName(2 * MAX_NAME_LENGTH + 1).refine((name) => {
  const [own, organization, ...more] = name.split("/").reverse();
  const isOrganization = organization === undefined || identifierSchema.safeParse(organization).success;
  return more.length === 0 && isOrganization && ownNameSchema.safeParse(own).success;
}, `Use up to ${MAX_NAME_LENGTH} characters. A / may only follow an organization's id, as in acme/staff.`);

/** The keys are the same in the config file, the admin API and the command line. */
export const groupSchema = z.strictObject({
  description: plainText(500).optional().describe("This line tells administrators what the group is for."),
  organization: identifierSchema
    .optional()
    .describe("The group belongs to this organization, is named `<organization>/<name>`, and counts only there."),
  parents: z
    .array(groupNameSchema)
    .max(MAX_LINKS)
    .default([])
    .describe(
      "The group's members are also members of these groups. A parent belongs to the same organization as the group, or both belong to none.",
    ),
  roles: z.array(roleNameSchema).max(MAX_LINKS).default([]).describe("The group's members hold these roles."),
  attributes: attributesSchema
    .default({})
    .describe(
      "Members have these attributes, of up to 16 kB, under each key for which they have no value of their own.",
    ),
});

export type GroupKeys = z.output<typeof groupSchema>;

/** `staff`, or `{ group: staff, expires_at: 2030-01-31 }`. A group's list of members has `user` in place of `group`. */
function membershipSchema(key: "group" | "user", name: z.ZodString): z.ZodType<Assignment> {
  const full = z.strictObject({
    [key]: name.describe(`This names the ${key}.`),
    expires_at: timeSchema.optional().describe("The membership ends at this time, such as `2030-01-31`."),
  });
  return z
    .preprocess(
      (entry) => (typeof entry === "string" || typeof entry === "number" ? { [key]: String(entry) } : entry),
      full,
    )
    .meta({ shorthand: true })
    .transform((entry: Record<string, unknown>) => ({ name: entry[key], expiresAt: entry.expires_at }) as Assignment);
}

export const userGroupsSchema = z.array(membershipSchema("group", groupNameSchema)).max(MAX_LINKS);
export const groupMemberSchema = membershipSchema("user", exactName(255));

export function organizationOfGroup(name: string): string | undefined {
  return name.includes("/") ? name.split("/")[0] : undefined;
}

/** Within an organization, a group and its parents may be named without it. */
export function toGroup(given: string, keys: GroupKeys): Group {
  const { description, attributes, roles, organization = organizationOfGroup(given) } = keys;
  const inFull = (name: string): string =>
    organization === undefined || name.includes("/") ? name : `${organization}/${name}`;
  return { name: inFull(given), organization, description, parents: keys.parents.map(inFull), roles, attributes };
}

export function toGroupKeys({ description, organization, parents, roles, attributes }: Group): GroupKeys {
  return {
    description,
    organization,
    parents: [...parents],
    roles: [...roles],
    attributes: attributes as GroupKeys["attributes"],
  };
}
