import { z } from "zod";

const UNIT_SECONDS: Record<string, number> = { d: 86_400, h: 3600, m: 60, s: 1 };
const DURATION = /^(\d{1,9}) ?([smhd]?)$/;
const ADVICE = "Write a number of seconds, or a number with a unit: 90s, 15m, 12h or 30d.";

function toSeconds(duration: string | number): number {
  const [, count, unit] = DURATION.exec(String(duration)) ?? [];
  return Number(count) * (UNIT_SECONDS[unit || "s"] ?? Number.NaN);
}

/** A setting such as `15m`, read as seconds. */
export function durationSetting(
  initial: string,
  [least, most]: [string, string],
): z.ZodPrefault<z.ZodType<number, string | number>> {
  const seconds: z.ZodType<number, string | number> = z
    .union([z.string().regex(DURATION, ADVICE), z.int().nonnegative(ADVICE)], ADVICE)
    .transform(toSeconds)
    .refine((value) => value >= toSeconds(least) && value <= toSeconds(most), `Use a time from ${least} to ${most}.`);
  return seconds.prefault(initial);
}
