import type { Field } from "../../console/forms/fields.ts";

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
  { name: "issuer", label: "Issuer", types: ["oidc"] },
  { name: "client_id", label: "Client ID", required: true },
  { name: "client_secret", label: "Client secret", kind: "secret", types: ["google", "facebook", "oidc"] },
  { name: "team_id", label: "Team ID", types: ["apple"] },
  { name: "key_id", label: "Key ID", types: ["apple"] },
  { name: "private_key", label: "Private key (contents of the .p8 file)", kind: "secret-area", types: ["apple"] },
  {
    name: "domains",
    label: "Workspace domains",
    kind: "lines",
    hint: "One per line. Leave empty for any Google account.",
    types: ["google"],
  },
  {
    name: "scopes",
    label: "Scopes",
    kind: "lines",
    hint: "One per line. openid, email and profile by default.",
    types: ["oidc"],
  },
  {
    name: "roles",
    label: "Role mapping",
    kind: "json",
    hint: '{"claim": "groups", "map": {"staff": ["editor"]}}',
    types: ["oidc"],
  },
  {
    name: "groups",
    label: "Group mapping",
    kind: "json",
    hint: '{"claim": "groups", "map": {"Engineering": ["engineers"]}}',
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
    kind: "check",
    types: ["oidc"],
  },
  {
    name: "ignore_auth_time",
    label: "Ignore auth_time: treat every sign-in as recent authentication",
    kind: "check",
    hint: "Only for a provider that cannot be made to reauthenticate its users.",
    types: ["oidc"],
  },
  {
    name: "strict_issuer",
    label: "Require an exact issuer match in the discovery document",
    kind: "check",
    types: ["oidc"],
  },
];
