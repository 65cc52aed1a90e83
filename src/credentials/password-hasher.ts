import { randomBytes } from "node:crypto";
import { availableParallelism } from "node:os";
import argon2 from "argon2";
import { createBoundedQueue } from "../platform/bounded-queue.ts";
import type { Settings } from "../platform/settings.ts";
import { verifyHash } from "./hash-formats.ts";

export type HashCost = Settings["passwords"]["argon2"];

export interface PasswordHasher {
  hash(password: string, cost: HashCost): Promise<string>;
  /** With no hash it does the same work and answers false, so its time does not tell whether an account exists. */
  verify(password: string, hash: string | undefined, cost: HashCost): Promise<boolean>;
}

/** Leaves a core, and one of Node's four worker threads, free to sign tokens. */
export const HASHES_AT_ONCE = Math.min(3, Math.max(1, availableParallelism() - 1));
export const MAX_WAITING_HASHES = 64;

export function isOutdatedHash(hash: string, cost: HashCost): boolean {
  return !hash.startsWith("$argon2id$") || argon2.needsRehash(hash, parametersOf(cost));
}

export function createPasswordHasher(): PasswordHasher {
  const inTurn = createBoundedQueue({ running: HASHES_AT_ONCE, waiting: MAX_WAITING_HASHES });
  return {
    hash: (password, cost) => inTurn(() => argon2.hash(password, { type: argon2.argon2id, ...parametersOf(cost) })),
    async verify(password, hash, cost) {
      const matches = await inTurn(() => verifyHash(hash ?? decoyHash(cost), password));
      return matches && hash !== undefined;
    },
  };
}

function parametersOf({ memory_mib, passes }: HashCost): { memoryCost: number; timeCost: number; parallelism: number } {
  return { memoryCost: memory_mib * 1024, timeCost: passes, parallelism: 1 };
}

function decoyHash({ memory_mib, passes }: HashCost): string {
  const random = (bytes: number): string => randomBytes(bytes).toString("base64").replace(/=+$/, "");
  return `$argon2id$v=19$m=${memory_mib * 1024},t=${passes},p=1$${random(16)}$${random(32)}`;
}
