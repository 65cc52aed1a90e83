import { identifyingEmailOf } from "../../../directory/users/email-trust.ts";
import { fullNameOf } from "../../../directory/users/profile.ts";
import type { User } from "../../../directory/users/users.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import { findAddressClaim } from "./address-claim.ts";

/** The standard claims (OpenID Connect Core, section 5.1). The caller leaves out those that are empty. */
export function profileClaimsOf(user: User): JsonObject {
  return {
    // Apps key accounts on this claim, and it has no flag to say that nobody has verified it.
    preferred_username: user.username ?? identifyingEmailOf(user),
    name: fullNameOf(user),
    given_name: user.givenName,
    family_name: user.familyName,
    picture: user.picture,
    locale: user.locale,
    updated_at: Math.floor(user.updatedAt.getTime() / 1000),
    email: user.email,
    email_verified: user.email === null ? null : user.emailVerified,
    phone_number: user.phoneNumber,
    // Gatehouse sends no text messages, so it has proved no number.
    phone_number_verified: user.phoneNumber ? false : undefined,
    address: findAddressClaim(user.attributes),
  };
}
