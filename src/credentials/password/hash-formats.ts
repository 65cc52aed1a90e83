import { hash as digest, pbkdf2, scrypt, timingSafeEqual } from "node:crypto";
import { promisify } from "node:util";
import argon2 from "argon2";

/** A stored hash, of whatever system. It is verified on a worker thread, against the password's raw UTF-8. */
interface ParsedHash {
  isAffordable: boolean;
  verify(password: string): Promise<boolean>;
}

const MIB = 1024 * 1024;
const MIN_KEY_BYTES = 16;
const MAX_HASH_LENGTH = 512;
const DIGEST_BYTES: Record<string, number> = { sha1: 20, sha256: 32, sha512: 64 };
/** passlib writes . for +. */
const B64 = "[A-Za-z0-9+/.]+={0,2}";

const FORMATS: [RegExp, (...parts: string[]) => ParsedHash | undefined][] = [
  [
    /^(?:argon2)?(\$argon2(?:id|i|d)\$v=(?:16|19)\$((?:[mtp]=\d{1,9},?){3})\$([A-Za-z0-9+/]+)\$([A-Za-z0-9+/]+))$/,
    parseArgon2,
  ],
  [/^(?:(bcrypt|bcrypt_sha256)\$)?\$2[aby]\$(\d\d)\$([./A-Za-z0-9]{53})$/, parseBcrypt],
  [
    new RegExp(`^\\$pbkdf2(?:-(sha1|sha256|sha512))?\\$(?:i=)?(\\d{1,9})(?:,l=\\d+)?\\$(${B64})\\$(${B64})$`),
    (name, rounds, salt, key) => parsePbkdf2(name || "sha1", Number(rounds), decode(salt), decode(key)),
  ],
  [
    new RegExp(`^pbkdf2_(sha1|sha256|sha512)\\$(\\d{1,9})\\$([!-#%-~]+)\\$(${B64})$`),
    (name, rounds, salt, key) => parsePbkdf2(name, Number(rounds), Buffer.from(salt), decode(key)),
  ],
  [
    new RegExp(`^\\$scrypt\\$ln=(\\d{1,9}),r=(\\d{1,4}),p=(\\d{1,4})\\$(${B64})\\$(${B64})$`),
    // Ory Kratos writes the cost itself where its logarithm belongs.
    (ln, r, p, salt, key) =>
      parseScrypt(Number(ln) < 32 ? 2 ** Number(ln) : Number(ln), Number(r), Number(p), decode(salt), decode(key)),
  ],
  [
    new RegExp(`^scrypt\\$(\\d{1,9})\\$([!-#%-~]+)\\$(\\d{1,4})\\$(\\d{1,4})\\$(${B64})$`),
    (cost, salt, r, p, key) => parseScrypt(Number(cost), Number(r), Number(p), Buffer.from(salt), decode(key)),
  ],
];

/** Why a hash made elsewhere cannot be used: it is of no known form, or verifying it would stall the server. */
export function findHashProblem(hash: string): string | undefined {
  const parsed = parseHash(hash);
  if (!parsed) return "Provide a whole bcrypt, argon2, PBKDF2 or scrypt hash, in its PHC or Django form.";
  return parsed.isAffordable
    ? undefined
    : "This hash costs too much to verify. The most is: bcrypt cost 15; argon2 1 GiB, 16 passes and 16 lanes; PBKDF2 10 million rounds over all blocks; scrypt 256 MiB, and 1 GiB over all lanes.";
}

export async function verifyHash(hash: string, password: string): Promise<boolean> {
  const parsed = parseHash(hash);
  return parsed?.isAffordable === true && parsed.verify(password);
}

function parseHash(hash: string): ParsedHash | undefined {
  for (const [pattern, parse] of hash.length > MAX_HASH_LENGTH ? [] : FORMATS) {
    const match = pattern.exec(hash);
    if (match) return parse(...match.slice(1).map((part) => part ?? ""));
  }
  return undefined;
}

function decode(text: string): Buffer {
  return Buffer.from(text.replaceAll(".", "+"), "base64");
}

function parseArgon2(phc: string, parameters: string, salt: string, key: string): ParsedHash | undefined {
  const [m = 0, t = 0, p = 0] = [/m=(\d+)/, /t=(\d+)/, /p=(\d+)/].map((pattern) =>
    Number(pattern.exec(parameters)?.[1] ?? 0),
  );
  const isWhole =
    /^([mtp]=[1-9]\d*(,(?!$)|$)){3}$/.test(parameters) &&
    decode(salt).length >= 8 &&
    decode(key).length >= MIN_KEY_BYTES;
  if (!isWhole || t < 1 || p < 1 || m < 8 * p) return undefined;
  return { isAffordable: m <= MIB && t <= 16 && p <= 16, verify: (password) => argon2.verify(phc, password) };
}

/** `$2a$` and `$2y$` mean what `$2b$` does, which reads a password's first 72 bytes. */
function parseBcrypt(django: string, cost: string, rest: string): ParsedHash | undefined {
  if (Number(cost) < 4) return undefined;
  return {
    isAffordable: Number(cost) <= 15,
    async verify(password) {
      const { default: bcrypt } = await import("bcrypt");
      return bcrypt.compare(django === "bcrypt_sha256" ? digest("sha256", password) : password, `$2b$${cost}$${rest}`);
    },
  };
}

function parsePbkdf2(name: string, rounds: number, salt: Buffer, key: Buffer): ParsedHash | undefined {
  if (rounds < 1 || key.length < MIN_KEY_BYTES) return undefined;
  return {
    isAffordable: rounds * Math.ceil(key.length / (DIGEST_BYTES[name] ?? 1)) <= 10_000_000,
    verify: async (password) => timingSafeEqual(await promisify(pbkdf2)(password, salt, rounds, key.length, name), key),
  };
}

function parseScrypt(N: number, r: number, p: number, salt: Buffer, key: Buffer): ParsedHash | undefined {
  if (N < 2 || !Number.isInteger(Math.log2(N)) || N >= 2 ** (16 * r) || p < 1 || key.length < MIN_KEY_BYTES)
    return undefined;
  const bytes = 128 * r * N;
  return {
    isAffordable: bytes <= 256 * MIB && bytes * p <= 1024 * MIB && p <= 16,
    verify: (password) =>
      new Promise((resolve, reject) =>
        scrypt(password, salt, key.length, { N, r, p, maxmem: 512 * MIB }, (error, derived) =>
          error ? reject(error) : resolve(timingSafeEqual(derived, key)),
        ),
      ),
  };
}
