import { randomBytes } from "node:crypto";
import argon2 from "argon2";
import type { Settings } from "../platform/settings.ts";

export type HashCost = Settings["passwords"]["argon2"];

export interface PasswordHasher {
  hash(password: string, cost: HashCost): Promise<string>;
  /** With no hash it does the same work and answers false, so its time does not tell whether an account exists. */
  verify(password: string, hash: string | undefined, cost: HashCost): Promise<boolean>;
}

const ARGON2_HASH = /^\$argon2(?:id|i|d)\$v=19\$((?:[mtp]=\d{1,7},?){3})\$[A-Za-z0-9+/]{11,86}\$[A-Za-z0-9+/]{22,86}$/;
const COST_CEILINGS = { m: 1024 * 1024, t: 16, p: 16 };

/** Whether a hash made elsewhere is one that can be verified, at a cost that will not stall the server. */
export function isVerifiableHash(hash: string): boolean {
  const parameters = new URLSearchParams(ARGON2_HASH.exec(hash)?.[1]?.replaceAll(",", "&"));
  const value = (name: string): number => Number(parameters.get(name));
  const inRange = Object.entries(COST_CEILINGS).every(([name, most]) => value(name) >= 1 && value(name) <= most);
  return inRange && value("m") >= 8 * value("p");
}

export function createPasswordHasher(): PasswordHasher {
  return {
    hash: (password, cost) =>
      argon2.hash(password, {
        type: argon2.argon2id,
        memoryCost: cost.memory_mib * 1024,
        timeCost: cost.passes,
        parallelism: 1,
      }),
    async verify(password, hash, cost) {
      const matches = await argon2.verify(hash ?? decoyHash(cost), password);
      return matches && hash !== undefined;
    },
  };
}

function decoyHash({ memory_mib, passes }: HashCost): string {
  const random = (bytes: number): string => randomBytes(bytes).toString("base64").replace(/=+$/, "");
  return `$argon2id$v=19$m=${memory_mib * 1024},t=${passes},p=1$${random(16)}$${random(32)}`;
}
