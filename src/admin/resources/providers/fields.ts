import type { Field } from "../../console/forms/fields.ts";

const MAPPINGS = "Roles and groups";
const ADVANCED = "Advanced";

export const PROVIDER_TYPE: Field = {
  name: "type",
  label: "Type",
  kind: "select",
  choices: [
    ["google", "Google"],
    ["apple", "Apple"],
    ["facebook", "Facebook"],
    ["oidc", "Other OpenID Connect provider"],
  ],
};

export const PROVIDER_FIELDS: Field[] = [
  { name: "name", label: "Display name" },
  { name: "issuer", label: "Issuer", copies: true, types: ["oidc"] },
  { name: "client_id", label: "Client ID", copies: true, required: true },
  { name: "client_secret", label: "Client secret", kind: "secret", types: ["google", "facebook", "oidc"] },
  { name: "team_id", label: "Team ID", types: ["apple"] },
  { name: "key_id", label: "Key ID", types: ["apple"] },
  { name: "private_key", label: "Private key (contents of the .p8 file)", kind: "secret-area", types: ["apple"] },
  {
    name: "domains",
    label: "Workspace domains",
    list: "words",
    restricts: true,
    kind: "lines",
    hint: "One per line. Leave empty for any Google account.",
    types: ["google"],
  },
  {
    name: "scopes",
    label: "Scopes",
    list: "words",
    kind: "lines",
    hint: "One per line. openid, email and profile by default.",
    types: ["oidc"],
  },
  {
    name: "roles",
    label: "Role mapping",
    rows: "mapping",
    suggests: "roles",
    fold: MAPPINGS,
    kind: "json",
    hint: "Users get a role when the claim holds the value beside it.",
    types: ["oidc"],
  },
  {
    name: "groups",
    label: "Group mapping",
    rows: "mapping",
    suggests: "groups",
    fold: MAPPINGS,
    kind: "json",
    hint: "Users join a group when the claim holds the value beside it.",
    types: ["oidc"],
  },
  {
    name: "registration",
    orJson: true,
    label: "User registration",
    hint: 'open, closed or {"domains": ["example.com"]}. Leave empty for the default.',
  },
  {
    name: "trust_email",
    label: "Trust email: link accounts by the provider’s verified email address",
    fold: ADVANCED,
    kind: "check",
    types: ["oidc"],
  },
  {
    name: "ignore_auth_time",
    label: "Ignore auth_time: treat every sign-in as recent authentication",
    fold: ADVANCED,
    kind: "check",
    hint: "Only for a provider that cannot be made to reauthenticate its users.",
    types: ["oidc"],
  },
  {
    name: "strict_issuer",
    label: "Require an exact issuer match in the discovery document",
    fold: ADVANCED,
    kind: "check",
    types: ["oidc"],
  },
];
