import { execFileSync } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { test as base } from "vitest";
import { hasProgram } from "./programs.ts";

const STEP_MS = 30_000;

export const TOTP_SECRET = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";

/** vitest's `test`, for tests that need `totpCode`. */
export const totpTest = hasProgram("oathtool") ? base : base.skip;

/** What an authenticator app shows, by a program that shares no code with the server. Its clock is `steps` fast. */
export function totpCode(secret = TOTP_SECRET, steps = 0) {
  const seconds = Math.floor((Date.now() + steps * STEP_MS) / 1000);
  return execFileSync("oathtool", ["--totp", "--base32", `--now=@${seconds}`, secret], { encoding: "utf8" }).trim();
}

/** For a test at the edge of the window: waits out a step that is about to end. */
export async function awaitRoomInStep(neededMs = 5000) {
  const leftMs = STEP_MS - (Date.now() % STEP_MS);
  if (leftMs < neededMs) await sleep(leftMs + 50);
}
