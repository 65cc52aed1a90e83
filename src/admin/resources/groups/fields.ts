import type { Field } from "../../console/forms/fields.ts";

export const GROUP_FIELDS: Field[] = [
  { name: "description", label: "Description" },
  { name: "roles", label: "Roles", kind: "lines", hint: "One per line. Every member holds these roles." },
  {
    name: "parents",
    label: "Parent groups",
    suggests: "groups",
    kind: "lines",
    hint: "One per line. Members of this group are also members of its parents.",
  },
  {
    name: "attributes",
    label: "Attributes",
    rows: "values",
    kind: "json",
    hint: "Policies and claims can read these. A member’s own value for a key comes first.",
  },
];

export const FIRST_GROUPS: Field = { name: "groups", label: "Groups", kind: "lines", hint: "One per line." };

export const MEMBERSHIP_EXPIRY: Field = {
  name: "expires_at",
  label: "Expires",
  kind: "date",
  hint: "The membership expires at 00:00 UTC on that day.",
};
