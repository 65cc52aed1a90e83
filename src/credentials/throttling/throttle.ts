import { isIP } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { Settings } from "../../platform/settings/settings.ts";
import type { Allowance, Reservation } from "../../platform/short-lived/byte-store.ts";
import type { Counters } from "../../platform/short-lived/counters.ts";

type Limits = Settings["limits"];

export interface FailureLimit extends Allowance<string> {
  name: "account_and_ip" | "account" | "ip" | "known_browser" | "code";
}

export interface Lockout {
  limit: FailureLimit["name"];
  seconds: number;
}

export interface Limited {
  outcome: "limited";
  retryAfterSeconds: number;
}

export type Attempt = { outcome: "passed" } | { outcome: "failed"; lockouts: Lockout[] } | Limited;

const MINUTE_SECONDS = 60;
const CODE_WINDOW_SECONDS = 15 * 60;
const CODE_WINDOWS_A_DAY = 4;
/** How long a lockout makes the next one longer. */
const STRIKE_MEMORY_SECONDS = 24 * 3600;
const MAX_STRIKES = 30;
/** Far above any limit, which tells a lockout from a counter that is only full of attempts still being checked. */
const LOCKED_COUNT = 2_000_000_000;
const MAX_WAIT_MS = 5000;
const MAX_PAUSE_MS = 50;

/**
 * Counts by the name as typed, known or not, so a lockout says nothing of who has an account. A browser that
 * has signed in to the account before has a counter apart, which strangers cannot fill.
 */
export function passwordLimits(limits: Limits, name: string, ip: string, knownBrowser: boolean): FailureLimit[] {
  const network = networkOf(ip);
  const limit = (kind: FailureLimit["name"], of: string, most: number): FailureLimit => ({
    name: kind,
    key: `${kind} ${of}`,
    limit: most,
    windowSeconds: MINUTE_SECONDS,
  });
  if (knownBrowser) return [limit("known_browser", name, limits.failures_per_account_and_ip)];
  return [
    limit("account_and_ip", `${network} ${name}`, limits.failures_per_account_and_ip),
    limit("account", name, limits.failures_per_account),
    limit("ip", network, limits.failures_per_ip),
  ];
}

/**
 * Whoever guesses codes has the password, and could keep under the first limit for ever. The second starts again when
 * the password changes, so they cannot keep the owner out with it.
 */
export function codeLimits({ code_failures: limit }: Limits, userId: string, credentialEpoch: number): FailureLimit[] {
  return [
    { name: "code", key: `code ${userId}`, limit, windowSeconds: CODE_WINDOW_SECONDS },
    {
      name: "code",
      key: `code-day ${credentialEpoch} ${userId}`,
      limit: Math.min(limit * CODE_WINDOWS_A_DAY, LOCKED_COUNT - 1),
      windowSeconds: 24 * 3600,
    },
  ];
}

/** One IPv6 customer has a whole /64. */
export function networkOf(ip: string): string {
  if (isIP(ip) !== 6) return ip;
  const [head = [], tail = []] = new URL(`http://[${ip}]`).hostname
    .slice(1, -1)
    .split("::")
    .map((half) => half.split(":").filter(Boolean));
  return [...head, ...Array(8 - head.length - tail.length).fill("0"), ...tail].slice(0, 4).join(":");
}

/**
 * Runs a check under some limits. The attempt is counted before the check and given back if it passes, so requests
 * in parallel, on any replica, get no more guesses than requests in a row.
 */
export async function throttled(
  counters: Counters,
  settings: Limits,
  limits: FailureLimit[],
  check: () => Promise<boolean>,
): Promise<Attempt> {
  const reservations = await reserveAll(counters, limits);
  if (!Array.isArray(reservations)) return reservations;
  const giveBack = (): Promise<void> => counters.release(limits.map(({ key }) => key));
  const passed = await check().catch(async (error: unknown) => {
    await giveBack();
    throw error;
  });
  if (passed) {
    await giveBack();
    return { outcome: "passed" };
  }
  const lockouts = limits.flatMap((limit, index) => {
    const { count, secondsLeft = 0 } = reservations[index] ?? {};
    // The count starts again after a lockout, so a short one would hand guesses at a code back early.
    return count === limit.limit ? lockOut(counters, settings, limit, limit.name === "code" ? secondsLeft : 0) : [];
  });
  return { outcome: "failed", lockouts: await Promise.all(lockouts) };
}

/**
 * Takes a place under every limit, or under none. A counter that is full and not locked is waited for: the attempt
 * in its last place either passes and frees it, or fails and begins a lockout.
 */
async function reserveAll(counters: Counters, limits: FailureLimit[]): Promise<Reservation[] | Limited> {
  const deadline = performance.now() + MAX_WAIT_MS;
  for (;;) {
    const reservations = await counters.reserve(limits);
    const refusals = reservations.filter(({ granted }) => !granted);
    if (refusals.length === 0) return reservations;
    await counters.release(limits.filter((_, index) => reservations[index]?.granted).map(({ key }) => key));
    const locked = limits.some(({ limit }, index) => Number(reservations[index]?.count) > limit);
    if (locked || performance.now() > deadline) {
      return { outcome: "limited", retryAfterSeconds: Math.max(1, ...refusals.map(({ secondsLeft }) => secondsLeft)) };
    }
    await sleep(Math.random() * MAX_PAUSE_MS);
  }
}

/** Each lockout within a day lasts twice as long as the one before, up to a ceiling. */
async function lockOut(
  counters: Counters,
  settings: Limits,
  { name, key }: FailureLimit,
  leastSeconds: number,
): Promise<Lockout> {
  const strikes = await counters.reserveOne({
    key: `strikes ${key}`,
    limit: MAX_STRIKES,
    windowSeconds: STRIKE_MEMORY_SECONDS,
  });
  const grown = Math.min(settings.lockout * 2 ** (strikes.count - 1), Math.max(settings.lockout, settings.max_lockout));
  const seconds = Math.max(grown, leastSeconds);
  await counters.set(key, LOCKED_COUNT, seconds);
  return { limit: name, seconds };
}

/** For whoever has proved by mail that the account is theirs. The limits on codes and on an IP address stay. */
export async function liftPasswordLockout(
  counters: Counters,
  limits: Limits,
  counterName: string,
  ip: string,
): Promise<void> {
  for (const { name, key } of [true, false].flatMap((known) => passwordLimits(limits, counterName, ip, known))) {
    if (name !== "ip") await counters.set(key, 0, 1);
  }
}
