import { readFileSync } from "node:fs";
import { type Command, InvalidArgumentError, Option } from "commander";
import { fromText, type InputKey } from "../admin/operations/schemas/input-keys.ts";
import { isImageKey } from "../platform/settings/branding-settings.ts";
import { readLogoFile } from "../platform/settings/logo-file.ts";
import { parseDuration } from "../platform/validation/duration.ts";
import { readTextFile } from "../platform/validation/text-file.ts";

/** Where a flag is not just its key with hyphens. Those that take a list read better in the singular. */
const FLAGS: Record<string, string> = {
  expires_at: "expires",
  requests_per_hour: "rate-limit",
  permissions: "permission",
  parents: "parent",
  apis: "api",
  domains: "domain",
  scopes: "scope",
  allowed_scopes: "allowed-scope",
  allowed_origins: "allowed-origin",
  redirect_uris: "redirect-uri",
  post_logout_redirect_uris: "post-logout-redirect-uri",
};
/** Lists for a user or a group, and mappings for a provider. */
const LISTS_OR_MAPS = ["roles", "groups"];
/** For these, false is not the same as leaving the key out. */
const THREE_STATES = ["organizations", "certificate_bound_tokens"];
const SECRETS = ["password", "client_secret", "private_key"];
const MAX_SECRET_FILE_BYTES = 10_000;
const STANDARD_INPUT = 0;

/** Adds the options for one key of an input, and returns how to read its value once they are parsed. */
export function addKeyOptions(command: Command, key: InputKey): () => unknown {
  const { name, type, required, nullable, choices, initial } = key;
  const flag =
    LISTS_OR_MAPS.includes(name) && type === "array" ? name.slice(0, -1) : (FLAGS[name] ?? name.replaceAll("_", "-"));
  const hasDefault = initial !== undefined && initial !== false && !Array.isArray(initial);
  const help =
    name === "expires_at"
      ? "A length such as 30d, or a date."
      : isImageKey(name)
        ? "An .svg, .png, .jpg or .webp file."
        : key.description;
  const value = { boolean: "", array: " <value...>", object: " <json>", integer: " <number>", string: " <value>" }[
    type
  ];
  const option = new Option(
    `--${flag}${value}`,
    [help, hasDefault && `(default: ${initial})`, required && "(required)"].filter(Boolean).join(" "),
  );
  if (choices) option.choices(choices);
  else if (type !== "boolean" && type !== "array") option.argParser((text) => parse(key, text));
  command.addOption(option.makeOptionMandatory(required));
  const threeStates = type === "boolean" && THREE_STATES.includes(name);
  if (nullable || threeStates || initial === true)
    command.option(`--no-${flag}`, type === "boolean" ? "Turn it off." : "Clear it.");
  const unset = nullable && threeStates ? new Option(`--unset-${flag}`, "Leave it out again.") : undefined;
  if (unset) command.addOption(unset.conflicts(option.attributeName()));

  const file = SECRETS.includes(name)
    ? new Option(
        `--${flag}-file <path>`,
        "Read it from a file, or with - from standard input, so that no process list shows it.",
      )
    : undefined;
  if (file) command.addOption(file.conflicts(option.attributeName()));
  return () => {
    if (unset && command.getOptionValue(unset.attributeName())) return null;
    const path: string | undefined = file && command.getOptionValue(file.attributeName());
    if (path !== undefined)
      return (path === "-" ? readFileSync(STANDARD_INPUT, "utf8") : readTextFile(path, MAX_SECRET_FILE_BYTES)).replace(
        /\r?\n$/,
        "",
      );
    const given: unknown = command.getOptionValue(option.attributeName());
    if (isImageKey(name) && typeof given === "string") return readLogoFile(given);
    return given === false && type !== "boolean" ? null : given;
  };
}

function parse(key: InputKey, text: string): unknown {
  const seconds = key.name === "expires_at" ? parseDuration(text) : undefined;
  if (seconds !== undefined) return new Date(Math.min(Date.now() + seconds * 1000, Date.UTC(9999, 0))).toISOString();
  if (key.type !== "object" && !(key.name === "registration" && text.startsWith("{"))) return fromText(key, text);
  try {
    return JSON.parse(text);
  } catch {
    throw new InvalidArgumentError(`Provide JSON, such as '{"key":"value"}'.`);
  }
}
