import type { SUBJECT_FIELDS } from "../../../access/conditions/conditions.ts";

/** What a field declares as `condition`, to get the editor. */
export interface ConditionKind {
  /** In the path that checks it. */
  name: "policy" | "access";
  variables: [name: string, meaning: string][];
}

const SUBJECT: Record<keyof typeof SUBJECT_FIELDS, string> = {
  id: "The ID of the user or machine client",
  type: '"user" or "client"',
  username: "The username, or empty",
  name: "The display name, or empty",
  email: "The email address, or empty",
  email_verified: "true or false",
  roles: 'A list, as in "editor" in subject.roles',
  groups: "A list, with parent groups",
  organizations: "A list of organization IDs",
  attributes: 'A map, as in subject.attributes.team == "news"',
};
const OF_SUBJECT = Object.entries(SUBJECT).map(([key, meaning]): [string, string] => [`subject.${key}`, meaning]);

export const POLICY_CONDITION: ConditionKind = {
  name: "policy",
  variables: [
    ...OF_SUBJECT,
    ["subject.properties", "A map of what the caller says of the subject"],
    ["resource.type", "Such as posts"],
    ["resource.id", "The ID of the resource"],
    ["resource.properties", "A map, as in resource.properties.owner"],
    ["action.name", "Such as update"],
    ["action.properties", "A map of what the caller says of the action"],
    ["context", "A map of what the caller says of the request"],
  ],
};

export const ACCESS_CONDITION: ConditionKind = {
  name: "access",
  variables: [
    ...OF_SUBJECT,
    ["client.id", "The app’s client ID"],
    ["client.name", "The app’s name"],
    ["client.type", "Such as web"],
  ],
};
