interface ClaimType {
  noun: string;
  /** The CEL types that can give it. */
  compiled: RegExp;
  accepts(value: unknown): boolean;
}

const TEXT: ClaimType = { noun: "text", compiled: /^string$/, accepts: (value) => typeof value === "string" };
const TIME: ClaimType = {
  noun: "a number or a timestamp",
  compiled: /^(u?int|double|.*Timestamp)$/,
  accepts: (value) => typeof value === "number",
};
const ADDRESS: ClaimType = {
  noun: "a map of texts",
  compiled: /^map(<.*, (string|dyn)>)?$/,
  accepts: (value) => value instanceof Object && !Array.isArray(value) && Object.values(value).every(TEXT.accepts),
};

const PROFILE_TEXTS =
  "name given_name family_name middle_name nickname preferred_username profile picture website gender birthdate zoneinfo locale";

/** OpenID Connect Core, sections 5.1 and 5.4, and `groups`, which no specification gives a type. */
const STANDARD_CLAIMS = new Map<string, { scope: string; type?: ClaimType }>([
  ...PROFILE_TEXTS.split(" ").map((name) => [name, { scope: "profile", type: TEXT }] as const),
  ["updated_at", { scope: "profile", type: TIME }],
  ["email", { scope: "email", type: TEXT }],
  ["phone_number", { scope: "phone", type: TEXT }],
  ["address", { scope: "address", type: ADDRESS }],
  ["groups", { scope: "groups" }],
]);

export const STANDARD_CLAIM_NAMES = [...STANDARD_CLAIMS.keys()];

/** The scope without which a standard claim is not sent. Any other claim needs none. */
export function scopeOfClaim(name: string): string | undefined {
  return STANDARD_CLAIMS.get(name)?.scope;
}

/** Strict clients refuse a token in which a standard claim is empty, or has another type. */
export function typeOfClaim(name: string): ClaimType | undefined {
  return STANDARD_CLAIMS.get(name)?.type;
}
