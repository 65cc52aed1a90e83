/** What `/auth/user` tells the app's pages. It holds no token. */
export interface SessionUser {
  /** The user's id. */
  sub: string;
  /** With the scope `profile`. */
  name?: string;
  /** With the scope `profile`. */
  picture?: string;
  /** With the scope `profile`: the username, or else the email address. Key your records on `sub`. */
  preferred_username?: string;
  /** With the scope `profile`. */
  given_name?: string;
  /** With the scope `profile`. */
  family_name?: string;
  /** With the scope `phone`. Nobody has verified it. */
  phone_number?: string;
  /** With the scope `profile`. */
  locale?: string;
  /** With the scope `email`, for a user who has an email address. */
  email?: string;
  /** With the scope `email`, for a user who has an email address. */
  email_verified?: boolean;
  /** The organization that the sign-in is for. */
  org_id?: string;
  /** `mfa` where the user gave a second factor, and otherwise `sfa`. */
  acr?: string;
  /** Inherited roles too. */
  roles: readonly string[];
  /** Held whatever the resource. */
  permissions: readonly string[];
  /** Held or not as a policy says of each resource, which only the back end can ask. */
  conditional_permissions: readonly string[];
}
