import { z } from "zod";
import type { Database } from "./database.ts";
import { durationSetting } from "./duration.ts";
import type { JsonObject } from "./tables.ts";

/** What `settings` in the config file may hold. Every duration is read as seconds. */
export const settingsSchema = z.strictObject({
  lifetimes: z
    .strictObject({
      access_token: durationSetting("15m", ["1s", "1d"]),
      id_token: durationSetting("1h", ["1s", "1d"]),
      authorization_code: durationSetting("60s", ["1s", "10m"]),
      refresh_token: durationSetting("30d", ["1s", "3650d"]).describe("Since its last use."),
      refresh_chain: durationSetting("365d", ["1s", "3650d"]).describe("Since the sign-in, however much it is used."),
      refresh_grace: durationSetting("10s", ["0s", "60s"]).describe("How long a used refresh token still works."),
      sign_in: durationSetting("1h", ["1s", "1d"]).describe("How long a sign-in page stays usable."),
      session_idle: durationSetting("120m", ["1s", "365d"]),
      session_remembered: durationSetting("30d", ["1s", "365d"]),
    })
    .prefault({}),
  passwords: z
    .strictObject({
      argon2: z
        .strictObject({
          memory_mib: z.int().min(7).max(1024).default(19),
          passes: z.int().min(1).max(16).default(2),
        })
        .prefault({}),
    })
    .prefault({}),
});

export type Settings = z.output<typeof settingsSchema>;

export async function loadSettings(db: Database): Promise<Settings> {
  const nested: JsonObject = {};
  for (const { key, value } of await db.selectFrom("settings").select(["key", "value"]).execute()) {
    const path = key.split(".");
    const leaf = path.pop() ?? key;
    let section = nested;
    for (const name of path) {
      section[name] ??= {};
      section = section[name] as JsonObject;
    }
    section[leaf] = value;
  }
  return settingsSchema.parse(nested);
}

/** Turns `{ lifetimes: { id_token: "5m" } }` into the rows of the `settings` table. */
export function flattenSettings(section: JsonObject, prefix = ""): { key: string; value: unknown }[] {
  return Object.entries(section).flatMap(([name, value]) =>
    typeof value === "object" && value !== null && !Array.isArray(value)
      ? flattenSettings(value as JsonObject, `${prefix}${name}.`)
      : [{ key: prefix + name, value }],
  );
}
