import { LOCALES } from "../../../platform/i18n/messages.ts";
import type { Field } from "../../console/forms/fields.ts";

export const EMAIL: Field = { name: "email", label: "Email address" };

export const USERNAME: Field = {
  name: "username",
  label: "Username",
  hint: "Letters, digits and . _ - only. A user needs an email address, a username or both.",
};

export const REUSE_USERNAME: Field = {
  name: "reuse_username",
  label: "Reuse a username that someone else had",
  fold: "Advanced",
  kind: "check",
  hint: "Apps may give this user the earlier holder’s account.",
};

export const NAMES: Field[] = [
  { name: "given_name", label: "Given name" },
  { name: "family_name", label: "Family name" },
  { name: "name", label: "Name", hint: "The display name, if it is not the given and family names." },
];

export const PROFILE_FIELDS: Field[] = [
  ...NAMES,
  { name: "phone_number", label: "Phone number" },
  {
    name: "locale",
    label: "Email language",
    kind: "select",
    choices: [["", "Not set"], ...LOCALES.map((locale): [string, string] => [locale, locale])],
  },
  {
    name: "attributes",
    label: "Attributes",
    rows: "values",
    kind: "json",
    hint: "Policies and claims can read these, as subject.attributes.",
  },
];

export const FIRST_ROLES: Field = {
  name: "roles",
  label: "Roles",
  kind: "lines",
  hint: "One per line. The user also gets the default roles.",
};

export const VERIFIED: Field = { name: "email_verified", label: "Email address verified", kind: "check" };

export const PASSWORD: Field = { name: "password", label: "Password", kind: "secret", hint: "At least 12 characters." };

export const TEMPORARY: Field = {
  name: "must_change_password",
  label: "Must be changed at the next sign-in",
  kind: "check",
};
