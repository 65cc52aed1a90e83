import type { Field, Typed } from "../../console/forms/fields.ts";
import type { Form } from "../../console/forms/form.ts";
import { changeBranding } from "./operations.ts";
import { resetText, setText } from "./texts.ts";

const IDENTITY: Field[] = [
  { name: "name", label: "Name", hint: "Shown on the pages, in email, and in authenticator apps." },
  { name: "color", label: "Colour", hint: "Such as #1f5f8b. Text in this colour is adjusted until it can be read." },
];
const LINKS: Field[] = [
  {
    name: "terms_url",
    label: "Terms of use URL",
    hint: "If users accept terms when they register, the pages link to those, and this can stay empty.",
  },
  { name: "privacy_url", label: "Privacy policy URL" },
];
const CSS: Field[] = [
  {
    name: "custom_css",
    label: "CSS",
    kind: "area",
    hint: "Up to 50,000 characters. It cannot load files, and never applies to the console or its sign-in.",
  },
];

export const BRANDING_FIELDS = [...IDENTITY, ...LINKS, ...CSS];

const inBranding = { operation: changeBranding, section: "branding", next: (): string => "/branding" };
const onText = {
  section: "branding",
  keys: ["language", "id"],
  next: ({ language = "", id = "" }: Typed): string => `/branding/texts?${new URLSearchParams({ language, q: id })}`,
};

function saving(label: string, fields: Field[]): Form {
  return { ...inBranding, label, fields, patches: true };
}

function removing(key: string, what: string): Form {
  return { ...inBranding, label: `Remove ${what}`, fixed: { [key]: null }, ask: () => `Remove the ${what}?` };
}

export const BRANDING_FORMS: Record<string, Form> = {
  "branding-update": saving("Save branding", IDENTITY),
  "branding-links": saving("Save links", LINKS),
  "branding-css": saving("Save CSS", CSS),
  "logo-remove": removing("logo", "logo"),
  "logo-dark-remove": removing("logo_dark", "dark logo"),
  "favicon-remove": removing("favicon", "favicon"),
  "background-remove": removing("background", "background"),
  "text-set": {
    ...onText,
    operation: setText,
    label: "Save text",
    fields: [
      { name: "text", label: "Your text", required: true, hint: "Up to 1,000 characters. Keep each {placeholder}." },
    ],
  },
  "text-reset": { ...onText, operation: resetText, label: "Reset text" },
};
