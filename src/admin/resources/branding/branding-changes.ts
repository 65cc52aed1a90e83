import { SERVER_PERMISSIONS } from "../../../access/administrators/built-in.ts";
import { findBrandingProblems } from "../../../platform/branding/branding-problems.ts";
import { findOverride, holdsAddress, overrideHoldsAddress } from "../../../platform/branding/text-overrides.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { type Branding, brandingSchema } from "../../../platform/settings/branding-settings.ts";
import { saveSetting } from "../../../platform/settings/settings.ts";
import { requireAlso, requireMayGiveForGood, requireRecentProof } from "../../operations/guards/escalation.ts";
import { audit, conflict, type OperationContext, refuseFields } from "../../operations/operation.ts";
import { parseInput } from "../../operations/perform.ts";
import { describeBrandingChange } from "./audit-details.ts";

type Texts = NonNullable<Branding["texts"]>;
/** Null removes a text, or all those of a language. */
type TextsPatch = Record<string, Record<string, string | null> | null>;

export async function listKeysInConfigFile({ db }: OperationContext): Promise<string[]> {
  const rows = await db
    .selectFrom("settings")
    .select("key")
    .where("managedBy", "=", "config")
    .where("key", "like", "branding.%")
    .execute();
  return rows.map(({ key }) => key.slice("branding.".length));
}

/** Every administrative change to the branding goes through here. Null puts a key back to its default. */
export async function applyBrandingPatch(context: OperationContext, patch: JsonObject): Promise<void> {
  // Reloaded, since the same request may have changed the terms that users accept.
  const { settings } = await context.reload();
  const before = settings.branding;
  const keys = Object.keys(patch) as (keyof Branding)[];
  const owned = (await listKeysInConfigFile(context)).find((key) => key in patch);
  if (owned) throw conflict(`The config file sets branding.${owned}. Change it there.`, owned);

  const texts = patch.texts === undefined ? before.texts : mergeTexts(before.texts, patch.texts as TextsPatch | null);
  const given = Object.entries({ ...before, ...patch, texts }).filter(([, value]) => value !== null);
  const after = parseInput(brandingSchema, Object.fromEntries(given.filter(([, value]) => value !== undefined)));
  requireMayBrand(context, before, after);
  refuseFields(findBrandingProblems(before, { ...settings, branding: after }).refused);

  for (const key of keys)
    await saveSetting(context.db, `branding.${key}`, patch[key] === null ? undefined : after[key], "api");
  const details = describeBrandingChange(keys, before, after);
  await audit(context, "branding.updated", { type: "setting", id: "branding" }, details);
}

/**
 * CSS can hide a warning or relabel a button, and a text or a link can send users elsewhere, on pages where they type
 * passwords. Going back to the default does none of that, so anyone who may change the branding can undo these.
 */
function requireMayBrand(context: OperationContext, before: Branding, after: Branding): void {
  const texts = newTextsOf(before, after);
  const [guarded] = [
    ...(["custom_css", "terms_url", "privacy_url"] as const).filter((key) => after[key] && after[key] !== before[key]),
    ...texts.map(({ language, key }) => `the text ${language}/${key}`),
  ];
  if (guarded) {
    requireAlso(context, "gatehouse.branding.customize", `Setting ${guarded}`);
    requireRecentProof(context);
  }
  // Mail programs make a link of it, in the very mail that resets the password of a greater administrator.
  const inName = after.name !== before.name && holdsAddress(after.name);
  if (inName || texts.some(({ language, key, text }) => overrideHoldsAddress(language, key, text)))
    requireMayGiveForGood(context, SERVER_PERMISSIONS, "A web or email address in a text or in the name");
}

function newTextsOf(before: Branding, after: Branding): { language: string; key: string; text: string }[] {
  return Object.entries(after.texts ?? {}).flatMap(([language, texts]) =>
    Object.entries(texts)
      .filter(([key, text]) => text !== findOverride(before, language, key))
      .map(([key, text]) => ({ language, key, text })),
  );
}

function mergeTexts(stored: Texts = {}, patch: TextsPatch | null): Texts | undefined {
  if (patch === null) return undefined;
  const merged = Object.entries({ ...stored, ...patch }).flatMap(([language, texts]) => {
    const kept = Object.entries(texts ? { ...stored[language], ...texts } : {}).filter(([, text]) => text !== null);
    return kept.length > 0 ? [[language, Object.fromEntries(kept)]] : [];
  });
  return merged.length > 0 ? Object.fromEntries(merged) : undefined;
}
