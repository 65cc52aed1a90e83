import type { z } from "zod";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { describeSmtpUrl } from "../../../platform/mail/mail-server.ts";
import { isWithinKey, nestSettings, writtenValueOf } from "../../../platform/settings/setting-keys.ts";
import type { Settings } from "../../../platform/settings/settings.ts";
import { SMTP_SECTION } from "../../../platform/settings/smtp-settings.ts";
import { loadSettingOwners } from "../../../platform/settings/stored-settings.ts";
import type { OperationContext } from "../../operations/operation.ts";
import { showBranding } from "../branding/operations.ts";
import { OWN_KEYS, type Source, type settingsOutput } from "./schemas.ts";

export const SMTP_KEYS = OWN_KEYS.filter((key) => isWithinKey(key, SMTP_SECTION));

/** The settings that are in force, and who set those that are not left to their defaults. */
export async function loadCurrent(
  context: OperationContext,
): Promise<{ settings: Settings; sources: Map<string, Source> }> {
  const { db, smtpUrl } = context;
  const { settings } = await context.reload();
  const sources = new Map<string, Source>();
  for (const [key, owner] of await loadSettingOwners(db)) sources.set(key, owner === "api" ? "api" : "config");
  const isInFile = SMTP_KEYS.some((key) => sources.get(key) === "config");
  if (smtpUrl !== undefined || isInFile)
    for (const key of SMTP_KEYS) sources.set(key, smtpUrl ? "environment" : "config");
  if (smtpUrl === undefined) return { settings, sources };
  return { settings: { ...settings, mail: { ...settings.mail, smtp: describeSmtpUrl(smtpUrl) } }, sources };
}

export async function describeSettings(context: OperationContext): Promise<z.input<typeof settingsOutput>> {
  const { settings, sources } = await loadCurrent(context);
  const seesBranding = context.holds(showBranding.permission);
  return {
    ...nestSettings(OWN_KEYS.map((key) => [key, writtenValueOf(settings, key)])),
    registration: settings.registration,
    branding: seesBranding ? await describeBranding(context) : undefined,
    sources: Object.fromEntries([...sources].filter(([key]) => seesBranding || OWN_KEYS.includes(key))),
  };
}

async function describeBranding(context: OperationContext): Promise<JsonObject> {
  const { in_config_file: _, ...branding } = showBranding.output.parse(await showBranding.run(context, {}));
  return branding;
}
