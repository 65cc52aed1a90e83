/** The claims that each scope puts in the ID token and userinfo. */
export const SCOPE_CLAIMS = {
  openid: ["sub", "auth_time", "acr", "amr", "org_id"],
  profile: ["preferred_username", "name", "given_name", "family_name", "picture", "locale", "updated_at"],
  email: ["email", "email_verified"],
  phone: ["phone_number", "phone_number_verified"],
  address: ["address"],
  roles: ["roles"],
  groups: ["groups"],
};

export const IDENTITY_SCOPES = [...Object.keys(SCOPE_CLAIMS), "offline_access"];

/** Version 0.1.0 ignored these, so an app may ask for them at each refresh of a sign-in that never had them. */
export const ONCE_IGNORED_SCOPES = ["address", "phone"];

export const MAX_SCOPE_LENGTH = 2000;

export function splitScope(scope: unknown): string[] {
  return typeof scope === "string" ? [...new Set(scope.split(" "))].filter(Boolean) : [];
}

/** RFC 6749, section 3.3. A permission may have a name that is not one. */
export function isScopeToken(name: string): boolean {
  return /^[!#-[\]-~]+$/.test(name);
}

export function isIdentityScope(scope: string): boolean {
  return IDENTITY_SCOPES.includes(scope);
}

/**
 * Every other scope counts as naming a permission, declared or not. A mistyped or withdrawn name then narrows a
 * token to nothing, where ignoring it would widen the token to everything.
 */
export function namesPermission(scope: string): boolean {
  return !isIdentityScope(scope);
}
