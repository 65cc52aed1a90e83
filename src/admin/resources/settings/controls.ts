import { z } from "zod";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { bareOf, isDuration, SETTING_SCHEMAS, toWritten } from "../../../platform/settings/setting-keys.ts";
import { SMTP_PASSWORD } from "../../../platform/settings/smtp-settings.ts";
import type { Field } from "../../console/forms/fields.ts";
import { refuseField } from "../../operations/operation.ts";
import type { SettingsSection } from "./sections.ts";

/** The fields that stand for one setting. */
export interface Control {
  key: string;
  label: string;
  fields: Field[];
  /** The setting's value as those of the fields. */
  show(value: unknown): JsonObject;
  /** The way back. Nothing where the fields were locked, and so not sent. */
  read(input: JsonObject): unknown;
}

const CHOICES: Record<string, string> = {
  off: "Do not ask",
  optional: "Optional",
  required: "Required",
  auto: "Automatic",
  starttls: "STARTTLS",
  tls: "TLS",
  none: "None",
};

const CLASSES = { lower: "a lower-case letter", upper: "an upper-case letter", digit: "a digit", symbol: "a symbol" };

export function controlsOf({ labels }: SettingsSection): Control[] {
  return Object.entries(labels).map(([key, words]) => {
    const [label, help] = typeof words === "string" ? [words] : words;
    if (key === "registration") return registrationControl(label, help ?? "");
    if (key === "passwords.required_classes") return classesControl(key, label);
    // A dot in a field's name would make it one key of an object.
    const name = key.replaceAll(".", "_");
    const fields = [{ name, label, ...describeField(key, help) }];
    return { key, label, fields, show: (value) => ({ [name]: value }), read: (input) => input[name] };
  });
}

function describeField(key: string, help: string | undefined): Pick<Field, "kind" | "hint" | "choices"> {
  const schema = SETTING_SCHEMAS.get(key) as z.ZodType;
  const hint = help ?? schema.description?.replaceAll("`", "") ?? "";
  const bare = bareOf(schema instanceof z.ZodOptional ? (schema.unwrap() as z.ZodType) : schema);
  if (key === SMTP_PASSWORD) return { kind: "secret", hint };
  if (bare instanceof z.ZodBoolean) return { kind: "check", hint };
  if (bare instanceof z.ZodArray) return { kind: "lines", hint: `${hint} One per line.` };
  if (bare instanceof z.ZodEnum)
    return { kind: "select", hint, choices: bare.options.map(String).map((one) => [one, CHOICES[one] ?? one]) };
  const initial = toWritten(key, schema.parse(undefined));
  return {
    kind: bare instanceof z.ZodNumber && !isDuration(schema) ? "number" : "text",
    hint: initial === undefined ? hint : `${hint} The default is ${initial}.`,
  };
}

function registrationControl(label: string, hint: string): Control {
  const choices: Field["choices"] = [
    ["closed", "Nobody"],
    ["domains", "People with an email address at the domains below"],
    ["open", "Anyone"],
  ];
  return {
    key: "registration",
    label,
    fields: [
      { name: "registration", label, kind: "select", choices, hint },
      { name: "domains", label: "Email domains", kind: "lines", hint: "Such as example.com. One per line." },
    ],
    show: (rule) =>
      typeof rule === "string" ? { registration: rule } : { registration: "domains", ...(rule as object) },
    read({ registration, domains }) {
      if (registration === "domains" && !domains) refuseField("domains", "List at least one domain.");
      // Ignoring the list would admit everyone where its author meant to admit a few.
      if (registration === "open" && domains)
        refuseField("domains", "Empty this list to let anyone register, or choose the domains above.");
      return registration === "domains" ? { domains } : registration;
    },
  };
}

function classesControl(key: string, label: string): Control {
  const names = Object.keys(CLASSES);
  return {
    key,
    label,
    fields: Object.entries(CLASSES).map(([name, what]) => ({ name, label: `Require ${what}`, kind: "check" })),
    show: (classes) => Object.fromEntries((classes as string[]).map((name) => [name, true])),
    read: (input) => (names.some((name) => name in input) ? names.filter((name) => input[name]) : undefined),
  };
}
