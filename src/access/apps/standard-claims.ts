const PROFILE_TEXTS =
  "name given_name family_name middle_name nickname preferred_username profile picture website gender birthdate zoneinfo locale";

/** OpenID Connect Core, sections 5.1 and 5.4, and `groups`. */
const STANDARD_CLAIMS = new Map<string, { scope: string; isText: boolean }>([
  ...PROFILE_TEXTS.split(" ").map((name) => [name, { scope: "profile", isText: true }] as const),
  ["updated_at", { scope: "profile", isText: false }],
  ["email", { scope: "email", isText: true }],
  ["phone_number", { scope: "phone", isText: true }],
  ["address", { scope: "address", isText: false }],
  ["groups", { scope: "groups", isText: false }],
]);

/** The scope without which a standard claim is not sent. Any other claim needs none. */
export function scopeOfClaim(name: string): string | undefined {
  return STANDARD_CLAIMS.get(name)?.scope;
}

/** Strict clients refuse a token in which one of these is empty, or is anything but text. */
export function isTextClaim(name: string): boolean {
  return STANDARD_CLAIMS.get(name)?.isText ?? false;
}
