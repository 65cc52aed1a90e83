import { z } from "zod";
import type { Settings } from "../../platform/settings/settings.ts";
import { durationSetting } from "../../platform/validation/duration.ts";

function lifetime(least: string, most: string, meaning: string): z.ZodOptional<z.ZodType<number, string | number>> {
  // The pipe lets the OpenAPI document say what a response holds.
  const seconds = durationSetting(least, [least, most]).unwrap().pipe(z.int());
  return seconds.optional().describe(`${meaning} The range is ${least} to ${most}.`);
}

/** The ranges are those of the server's settings. */
export const clientLifetimesSchema = z
  .strictObject({
    access_token: lifetime("1s", "1d", "The client's access tokens last this long."),
    id_token: lifetime("1s", "1d", "The client's ID tokens last this long."),
    authorization_code: lifetime("1s", "10m", "The client can redeem an authorization code for this long."),
    device_code: lifetime("1s", "1h", "The client's device codes can be entered and redeemed for this long."),
    refresh_token: lifetime("1s", "3650d", "The client's refresh token ends if it goes unused for this long."),
    refresh_chain: lifetime("1s", "3650d", "The client's refresh token family ends this long after its first token."),
    refresh_grace: lifetime("0s", "60s", "The client's refresh token still works for this long after its first use."),
  })
  .describe("These replace the server's `settings.lifetimes` for this client.");

/** In seconds. */
export type ClientLifetimes = z.output<typeof clientLifetimesSchema>;
export type LifetimeName = keyof ClientLifetimes;

/** In seconds: the client's own, or else the server's. */
export function lifetimeOf(
  settings: Pick<Settings, "lifetimes">,
  client: { lifetimes: ClientLifetimes | undefined } | undefined,
  name: LifetimeName,
): number {
  return client?.lifetimes?.[name] ?? settings.lifetimes[name];
}

/** How long the longest-lived token that is signed now may have to be verified. */
export function longestTokenSeconds(
  settings: Pick<Settings, "lifetimes">,
  clients: Iterable<{ lifetimes: ClientLifetimes | null | undefined }>,
): number {
  let longest = Math.max(settings.lifetimes.access_token, settings.lifetimes.id_token);
  for (const { lifetimes } of clients)
    longest = Math.max(longest, lifetimes?.access_token ?? 0, lifetimes?.id_token ?? 0);
  return longest;
}
