import { serverPermissionsOf } from "../../../access/entitlements.ts";
import type { UserSubject } from "../../../access/subjects.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import { OWN_CLIENT_ID } from "../../../protocols/oidc/clients/own-client.ts";
import type { PendingSignIn } from "../../../protocols/oidc/sessions/pending-sign-ins.ts";

/**
 * The `acr_values` with which the console begins a sign-in, before it knows who is there. An administrator then gives
 * or enrols a second factor within that one sign-in, and nobody else is made to enrol one only to be refused.
 */
export const MFA_FOR_ADMINISTRATORS = "mfa-for-administrators";

export function acrValuesFor(
  { model }: Snapshot,
  { client, acrValues }: PendingSignIn,
  subject: UserSubject,
): string[] {
  // Not for an app, which would learn who is an administrator.
  const applies = client.id === OWN_CLIENT_ID && acrValues.includes(MFA_FOR_ADMINISTRATORS);
  return applies && serverPermissionsOf(model, subject).length > 0 ? ["mfa"] : acrValues;
}
