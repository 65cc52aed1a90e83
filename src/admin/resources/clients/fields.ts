import { SIGNING_ALGORITHMS } from "../../../apps/signing-keys/signing-keys.ts";
import { ACCESS_CONDITION } from "../../console/forms/condition-variables.ts";
import type { Field } from "../../console/forms/fields.ts";

const REDIRECTED = ["web", "spa", "native"];
const INTERACTIVE = [...REDIRECTED, "device"];
const CONFIDENTIAL = ["web", "machine"];

const ACCESS = "Who may use the app";
const URLS = "More URLs";
const TOKENS = "Scopes and claims";
const SECURITY = "Security";

export const CLIENT_TYPE: Field = {
  name: "type",
  label: "Type",
  kind: "select",
  choices: [
    ["web", "Web app with a back end"],
    ["spa", "Single-page app"],
    ["native", "Mobile, desktop or command-line app"],
    ["device", "TV or other device that shows a code"],
    ["machine", "Machine-to-machine service"],
  ],
};

function lifetime(key: string, what: string, types?: string[]): Field {
  const hint = "In seconds, or such as 5m or 30d. Leave empty for the server’s setting.";
  return {
    name: `lifetimes.${key}`,
    label: what,
    kind: "number",
    hint,
    fold: "Token lifetimes",
    ...(types && { types }),
  };
}

export const CLIENT_FIELDS: Field[] = [
  { name: "name", label: "Name", hint: "The name that users see when they sign in." },
  {
    name: "redirect_uris",
    label: "Redirect URIs",
    list: "uris",
    kind: "lines",
    hint: "One per line. Where users are sent after they sign in, such as http://localhost:3000/auth/callback",
    types: REDIRECTED,
  },
  {
    name: "apis",
    label: "APIs",
    suggests: "apis",
    kind: "lines",
    hint: "One per line. The app gets tokens for these APIs, and the first is the default.",
  },
  {
    name: "access.groups",
    label: "Groups that may use the app",
    suggests: "groups",
    fold: ACCESS,
    kind: "lines",
    hint: "One per line. With no groups, roles or condition, every user may use the app.",
    types: INTERACTIVE,
  },
  {
    name: "access.roles",
    label: "Roles that may use the app",
    suggests: "roles",
    fold: ACCESS,
    kind: "lines",
    hint: "One per line. A user needs any one of the groups or roles.",
    types: INTERACTIVE,
  },
  {
    name: "access.when",
    label: "Access condition",
    condition: ACCESS_CONDITION,
    fold: ACCESS,
    kind: "area",
    hint: "A CEL condition that must hold too, such as subject.email_verified",
    types: INTERACTIVE,
  },
  {
    name: "allowed_scopes",
    label: "Allowed scopes",
    suggests: "scopes",
    fold: TOKENS,
    kind: "lines",
    hint: "One per line. The only scopes and permissions that the app’s tokens may carry, such as email or posts.*. Leave empty to allow all.",
  },
  {
    name: "claims",
    label: "Custom claims",
    rows: "claims",
    fold: TOKENS,
    kind: "json",
    hint: 'Each claim is a CEL expression, such as subject.attributes.quota. To choose its tokens, give JSON such as {"value": "subject.id", "in": ["access_token"]}',
  },
  {
    name: "organizations",
    label: "Organizations",
    fold: TOKENS,
    kind: "select",
    choices: [
      ["", "Not set: accept the parameter"],
      ["true", "Yes: the app checks org_id"],
      ["false", "No: refuse the parameter"],
    ],
    hint: "Whether a sign-in request may choose an organization with the organization parameter. Only Yes puts the roles held there in the groups claim.",
  },
  {
    name: "post_logout_redirect_uris",
    label: "Post-logout redirect URIs",
    list: "uris",
    fold: URLS,
    kind: "lines",
    hint: "One per line.",
    types: REDIRECTED,
  },
  { name: "url", label: "Home page URL", fold: URLS, types: INTERACTIVE },
  {
    name: "first_party",
    label: "First-party app: skip the consent screen",
    hint: "Your own app’s tokens carry all of the user’s permissions. If you untick this, they carry no permissions except those that the app requests as scopes and the user consents to.",
    kind: "check",
    types: INTERACTIVE,
    initial: "on",
  },
  { name: "require_pkce", label: "Require PKCE", fold: SECURITY, kind: "check", types: ["web"] },
  {
    name: "require_second_factor",
    label: "Require two-factor authentication",
    fold: ACCESS,
    kind: "check",
    types: INTERACTIVE,
  },
  {
    name: "require_verified_email",
    label: "Require a verified email address",
    fold: ACCESS,
    kind: "check",
    types: INTERACTIVE,
  },
  {
    name: "require_par",
    label: "Require pushed authorization requests (PAR)",
    fold: SECURITY,
    kind: "check",
    types: REDIRECTED,
  },
  { name: "require_dpop", label: "Require DPoP", fold: SECURITY, kind: "check" },
  {
    name: "confidential",
    label: "Client authentication",
    fold: SECURITY,
    kind: "select",
    choices: [
      ["", "None: a public client"],
      ["true", "With a client secret"],
    ],
    types: ["native", "device"],
  },
  {
    name: "refresh_rotation",
    label: "Refresh token rotation",
    fold: SECURITY,
    kind: "select",
    choices: [
      ["true", "On: each refresh replaces the token"],
      ["false", "Off: the app keeps one token"],
    ],
    types: INTERACTIVE,
    hint: "Only an app that authenticates may turn this off.",
  },
  {
    name: "allowed_origins",
    label: "Allowed origins (CORS)",
    list: "uris",
    fold: URLS,
    kind: "lines",
    hint: "One per line. Besides those of the redirect URIs, such as capacitor://localhost",
    types: INTERACTIVE,
  },
  {
    name: "id_token_signing_alg",
    label: "ID token signing algorithm",
    fold: SECURITY,
    kind: "select",
    choices: [["", "Default (RS256)"], ...SIGNING_ALGORITHMS.map((name): [string, string] => [name, name])],
    types: INTERACTIVE,
  },
  lifetime("access_token", "Access token lifetime"),
  lifetime("id_token", "ID token lifetime", INTERACTIVE),
  lifetime("authorization_code", "Authorization code lifetime", REDIRECTED),
  lifetime("device_code", "Device code lifetime", ["device"]),
  lifetime("refresh_token", "Refresh token idle lifetime", INTERACTIVE),
  lifetime("refresh_chain", "Refresh token family lifetime", INTERACTIVE),
  lifetime("refresh_grace", "Refresh token grace period", INTERACTIVE),
  {
    name: "backchannel_logout_uri",
    label: "Back-channel logout URI",
    fold: URLS,
    hint: "Where the app is notified that a user has signed out.",
    types: INTERACTIVE,
  },
  {
    name: "jwks_uri",
    label: "JWKS URI",
    fold: SECURITY,
    hint: "For private_key_jwt, in place of a secret.",
    types: CONFIDENTIAL,
  },
  {
    name: "tls_subject_dn",
    label: "Client certificate subject DN",
    fold: SECURITY,
    hint: "For mutual TLS, in place of a secret, such as CN=billing,O=Example",
    types: CONFIDENTIAL,
  },
];
