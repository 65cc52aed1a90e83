import { isDeepStrictEqual } from "node:util";
import { findUnknown } from "../../../access/model/known-names.ts";
import { BUILT_IN_API } from "../../../access/model/permission-names.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { toWritten, valueAt } from "../../../platform/settings/setting-keys.ts";
import { type Settings, saveSetting } from "../../../platform/settings/settings.ts";
import { findSmtpProblems, SMTP_PASSWORD } from "../../../platform/settings/smtp-settings.ts";
import { saveSmtpPassword, sealSmtpPassword } from "../../../platform/settings/stored-settings.ts";
import { requireAlso } from "../../operations/guards/escalation.ts";
import { audit, conflict, type OperationContext, refuseFields } from "../../operations/operation.ts";
import { changeBranding, showBranding } from "../branding/operations.ts";
import { loadCurrent, SMTP_KEYS } from "./current-settings.ts";
import { OWN_KEYS, type Source } from "./schemas.ts";
import { guardWeakening } from "./weakening.ts";

/** By dotted key. Null restores a default. */
type Wishes = Map<string, unknown>;

/** Every surface changes settings through this. `patch` has passed `settingsPatch`. A refusal rolls all of it back. */
export async function changeSettings(context: OperationContext, patch: JsonObject): Promise<void> {
  const { settings: before, sources } = await loadCurrent(context);
  const wishes = findWishes(patch, before, sources);
  for (const key of wishes.keys()) refuseLocked(key, sources.get(key));
  for (const [key, value] of wishes) {
    if (key === SMTP_PASSWORD && typeof value === "string")
      await saveSmtpPassword(context.db, sealSmtpPassword(context.keyring, value), "api");
    else await saveSetting(context.db, key, toWritten(key, value ?? undefined), "api");
  }

  const { settings: after, sealedSmtpPassword } = await context.reload();
  const changes = [...wishes].flatMap(([setting, value]): JsonObject[] => {
    if (setting === SMTP_PASSWORD)
      return [{ setting, change: value ? "set" : "removed", weakens: guardWeakening(context, setting, false, true) }];
    const [old, fresh] = [valueAt(before, setting), valueAt(after, setting)];
    if (isDeepStrictEqual(old, fresh)) return [];
    const weakens = guardWeakening(context, setting, old, fresh);
    return [{ setting, old: toWritten(setting, old) ?? null, new: toWritten(setting, fresh) ?? null, weakens }];
  });
  refuseUnknownApis(context, before, after);
  if (SMTP_KEYS.some((key) => wishes.has(key))) refuseBadSmtp(wishes, after, sealedSmtpPassword !== undefined);
  if (changes.length > 0) await audit(context, "settings.updated", { type: "setting", id: "settings" }, { changes });
  if (patch.branding !== undefined) await passOnBranding(context, patch.branding as JsonObject | null, before);
}

/** Leaves out what would change nothing, so that a form or a script may send back all that it read. */
function findWishes(patch: JsonObject, current: Settings, sources: ReadonlyMap<string, Source>): Wishes {
  const given: Wishes = new Map(OWN_KEYS.map((key) => [key, valueAt(patch, key)]));
  const removes = (key: string): boolean => given.get(key) === null && sources.has(key);
  if (removes("mail.smtp.host")) for (const key of SMTP_KEYS) given.set(key, null);
  if (removes("mail.smtp.username") && given.get(SMTP_PASSWORD) === undefined) given.set(SMTP_PASSWORD, null);
  return new Map(
    [...given].filter(([key, value]) =>
      value === null ? sources.has(key) : value !== undefined && !isDeepStrictEqual(value, valueAt(current, key)),
    ),
  );
}

function refuseLocked(key: string, source: Source | undefined): void {
  if (source === "config") throw conflict(`The config file sets ${key}. Change it there, or remove it there.`, key);
  if (source === "environment")
    throw conflict(`The environment variable SMTP_URL sets ${key}. Change it there, or unset it.`, key);
}

function refuseUnknownApis({ snapshot }: OperationContext, before: Settings, after: Settings): void {
  refuseFields(
    after.client_registration.apis.flatMap((name, index) => {
      if (before.client_registration.apis.includes(name)) return [];
      const message =
        name === BUILT_IN_API
          ? "A client that registered itself may not use the server's own API. Remove it."
          : findUnknown("API", name, snapshot.model.apis);
      return message ? [{ path: ["client_registration", "apis", index], message }] : [];
    }),
  );
}

function refuseBadSmtp(wishes: Wishes, { mail }: Settings, hasPassword: boolean): void {
  refuseFields(findSmtpProblems(mail.smtp, hasPassword));
  if (!hasPassword || wishes.has(SMTP_PASSWORD)) return;
  const message =
    "Enter the password again. A stored password is sent only over the connection that it was entered for.";
  refuseFields([{ path: SMTP_PASSWORD.split("."), message }]);
}

async function passOnBranding(context: OperationContext, given: JsonObject | null, before: Settings): Promise<void> {
  const all = Object.entries(
    given ?? Object.fromEntries(Object.keys(changeBranding.input.shape).map((key) => [key, null])),
  );
  const changed = all.filter(
    ([key, value]) => !isDeepStrictEqual(value ?? undefined, (before.branding as JsonObject)[key]),
  );
  // The answer must not confirm a guess to someone who may not read the branding.
  if (changed.length > 0 || !context.holds(showBranding.permission))
    requireAlso(context, changeBranding.permission, "Changing the branding");
  if (changed.length === 0) return;
  await changeBranding.run(context, Object.fromEntries(changed)).catch((error: unknown) => {
    if (!(error instanceof GatehouseError && error.fields)) throw error;
    const fields = error.fields.map(({ field, message }) => ({ field: `branding.${field}`, message }));
    throw new GatehouseError(error.code, error.message, { fields });
  });
}
