import { warnOfPolicy } from "../../../access/apps/app-warnings.ts";
import { POLICY_CONDITION } from "../../console/forms/condition-variables.ts";
import { type Field, NAME_FIELD } from "../../console/forms/fields.ts";
import { sectionPages } from "../../console/section.ts";
import { PERMISSIONS_HINT } from "../permissions/fields.ts";
import { addPolicy, changePolicy, listPolicies, removePolicy, showPolicy } from "./operations.ts";

const POLICY_FIELDS: Field[] = [
  { name: "description", label: "Description" },
  {
    name: "effect",
    label: "Effect",
    kind: "select",
    choices: [
      ["allow", "Allow"],
      ["deny", "Deny"],
    ],
  },
  { name: "permissions", label: "Permissions", kind: "lines", hint: PERMISSIONS_HINT, required: true },
  { name: "roles", label: "Applies to roles", kind: "lines", hint: "One per line. Leave empty for everyone." },
  {
    name: "when",
    label: "Condition",
    kind: "area",
    condition: POLICY_CONDITION,
    hint: "CEL, such as resource.properties.owner == subject.id. Leave empty to always apply the policy.",
  },
];

export const policyConsole = sectionPages({
  name: "policies",
  position: 70,
  group: "access",
  icon: "page",
  empty: "Add a policy for a rule that roles cannot express, such as letting authors edit only their own posts.",
  title: "Policies",
  noun: "policy",
  about: "A policy allows or denies permissions when its condition holds.",
  operations: {
    list: listPolicies,
    show: showPolicy,
    create: addPolicy,
    update: changePolicy,
    remove: removePolicy,
  },
  key: NAME_FIELD,
  fields: POLICY_FIELDS,
  columns: [
    ["effect", "Effect"],
    ["permissions", "Permissions"],
    ["when", "Condition"],
  ],
  loses: "The policy stops applying immediately.",
  findWarning: async (_request, policies) =>
    (policies as { name: string }[]).flatMap(warnOfPolicy).join(" ") || undefined,
});
