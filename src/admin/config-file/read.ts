import { dirname, resolve } from "node:path";
import type { z } from "zod";
import type { ProviderConfig } from "../../credentials/federation/provider-schema.ts";
import type { JsonObject } from "../../platform/database/tables.ts";
import { IMAGE_KEYS } from "../../platform/settings/branding-settings.ts";
import { readLogoFile } from "../../platform/settings/logo-file.ts";
import { findSmtpProblems } from "../../platform/settings/smtp-settings.ts";
import type { Variables } from "../../platform/settings/variables.ts";
import { type Problem, toProblems, wordIssue } from "../../platform/validation/schema-problems.ts";
import { readTextFile } from "../../platform/validation/text-file.ts";
import { namesPermission } from "../../protocols/oidc/authorization/scopes.ts";
import { findGroupNameProblems } from "./groups/group-entries.ts";
import { fillVariables } from "./parsing/variables.ts";
import { parseYaml, type YamlSource } from "./parsing/yaml-source.ts";
import { readProviders } from "./provider-entries.ts";
import { type Config, configSchema } from "./schema.ts";
import { findClientEntryProblems, findClientWarnings } from "./validation/client-rules.ts";
import { formatProblems, type Locate, refuseProblems } from "./validation/problems.ts";
import { findUserProblems } from "./validation/user-rules.ts";

const MAX_FILE_BYTES = 10_000_000;

export interface ConfigFile {
  path: string;
  config: Config;
  /** The settings that the file gives, without defaults, so that a later default reaches those it leaves out. */
  givenSettings: JsonObject;
  /** With their key files read. */
  providers: Record<string, ProviderConfig>;
  locate: Locate;
  warnings: string[];
}

/** Reads the file and checks all that needs no database. */
export async function readConfigFile(path: string, variables: Variables): Promise<ConfigFile> {
  const source = parseYaml(path, readTextFile(path, MAX_FILE_BYTES));
  const { locate } = source;
  const unset: Problem[] = [];
  const data = fillVariables(source.data ?? {}, variables, unset);
  refuseProblems([...unset, ...IMAGE_KEYS.flatMap((key) => embedImage(data, key, path))], locate);

  let result = configSchema.safeParse(data, { error: wordIssue });
  while (!result.success && result.error.issues.filter((issue) => readAsMeant(data, issue, source)).length > 0) {
    result = configSchema.safeParse(data, { error: wordIssue });
  }
  refuseProblems(toProblems(configSchema, result.error?.issues ?? []), locate);
  const config = result.data as Config;
  const { providers, problems } = readProviders(config.providers, path);
  refuseProblems(
    [
      ...(await findClientEntryProblems(config)),
      ...problems,
      ...findUserProblems(config),
      ...findGroupNameProblems(config),
      ...findMailProblems(config),
    ],
    locate,
  );
  const givenSettings = (data as { settings?: JsonObject }).settings ?? {};
  return {
    path,
    config,
    givenSettings,
    providers,
    locate,
    warnings: formatProblems([...findClientWarnings(config), ...findScopeClashes(config)], locate),
  };
}

/** Puts the image in place of its path, so that replicas without the file show it too. */
function embedImage(data: unknown, key: string, configPath: string): Problem[] {
  const branding = (data as { settings?: { branding?: JsonObject } } | undefined)?.settings?.branding;
  if (typeof branding?.[key] !== "string" || branding[key].startsWith("data:")) return [];
  try {
    branding[key] = readLogoFile(resolve(dirname(configPath), branding[key]));
    return [];
  } catch (error) {
    return [{ path: ["settings", "branding", key], message: (error as Error).message }];
  }
}

function findMailProblems({ settings: { mail } }: Config): Problem[] {
  const problems = findSmtpProblems(mail.smtp, mail.smtp.password !== undefined);
  return problems.map(({ path, message }) => ({ path: ["settings", ...path], message }));
}

function findScopeClashes({ apis }: Config): Problem[] {
  const message =
    "This is also an OpenID scope, which any token's `scope` may hold. Check it in `permissions` only, or rename it.";
  return Object.entries(apis).flatMap(([name, { permissions }]) =>
    permissions.flatMap((permission, index) =>
      namesPermission(permission) ? [] : [{ path: ["apis", name, "permissions", index], message }],
    ),
  );
}

/**
 * Corrects a value whose meaning is plain though YAML gave it another type: `id: 42`, a section left empty, or a
 * number that came from a variable. Returns whether it changed anything.
 */
function readAsMeant(data: unknown, issue: z.core.$ZodIssue, source: YamlSource): boolean {
  const key = issue.path.at(-1);
  if (issue.code !== "invalid_type" || key === undefined) return false;
  type Container = Record<PropertyKey, unknown>;
  const parent = issue.path.slice(0, -1).reduce((node: Container, step) => node[step] as Container, data as Container);
  const meant = convert(parent[key], issue.expected, source.findTyped(issue.path));
  if (meant !== undefined) parent[key] = meant;
  return meant !== undefined;
}

function convert(value: unknown, expected: string, typed: string | undefined): unknown {
  if (value === null) return { object: {}, record: {}, array: [] }[expected];
  if (expected === "string") return typeof value === "number" || typeof value === "boolean" ? typed : undefined;
  if (typeof value !== "string") return undefined;
  if (expected === "boolean" && /^(true|false)$/i.test(value)) return value.toLowerCase() === "true";
  return expected === "number" && /^\d{1,15}$/.test(value) ? Number(value) : undefined;
}
