import { createHash } from "node:crypto";
import { findOverride } from "../../../platform/branding/text-overrides.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { type Branding, isImageKey } from "../../../platform/settings/branding-settings.ts";

const MAX_NAMED_TEXTS = 100;
const MAX_QUOTED_TEXTS = 20;

/** What the audit log keeps of a change, so that one that was undone since can still be traced. */
export function describeBrandingChange(keys: (keyof Branding)[], before: Branding, after: Branding): JsonObject {
  const values = keys.flatMap((key) =>
    key === "texts" || before[key] === after[key]
      ? []
      : [{ setting: key, old: recorded(key, before[key]), new: recorded(key, after[key]) }],
  );
  const texts = Object.keys({ ...before.texts, ...after.texts }).flatMap((language) =>
    Object.keys({ ...before.texts?.[language], ...after.texts?.[language] }).flatMap((key) => {
      const [old, fresh] = [before, after].map((branding) => findOverride(branding, language, key) ?? null);
      return old === fresh ? [] : [{ setting: `${language}/${key}`, old, new: fresh }];
    }),
  );
  return {
    keys,
    changes: [...values, ...texts.slice(0, MAX_QUOTED_TEXTS)],
    ...(texts.length > 0 && { texts: texts.slice(0, MAX_NAMED_TEXTS).map(({ setting }) => setting) }),
    ...(texts.length > MAX_QUOTED_TEXTS && { texts_changed: texts.length }),
  };
}

/** The digest is of the file's content, as `sha256sum` gives it. */
function recorded(key: string, value: string | undefined): string | null {
  if (value === undefined) return null;
  if (key !== "custom_css" && !isImageKey(key)) return value;
  const content = isImageKey(key) ? Buffer.from(value.slice(value.indexOf(",") + 1), "base64") : value;
  return `sha256:${createHash("sha256").update(content).digest("hex")}`;
}
