import {
  adminPermissionsMatching,
  adminPermissionsOfSubject,
  adminTermsOfSubject,
  isUnderPolicy,
  lasting,
  type Terms,
} from "../../../access/administrators/admin-permissions.ts";
import type { ServerPermission } from "../../../access/administrators/built-in.ts";
import { type HeldFact, mayRead } from "../../../access/conditions/condition-references.ts";
import type { Subject, UserSubject } from "../../../access/subjects.ts";
import { isRecent } from "../../../credentials/assurance.ts";
import { hasSecondFactor, loadFactors } from "../../../credentials/factors.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { getSubject } from "../lookups/subjects.ts";
import type { OperationContext } from "../operation.ts";

/** Nobody changes anything about more of the server than they hold themselves. Enough for what only removes access. */
export function requireWithin(context: OperationContext, permissions: readonly string[], what: string): void {
  const beyond = permissions.filter((permission) => !context.holds(permission));
  if (beyond.length > 0) {
    const more = beyond.length > 1 ? ` and ${beyond.length - 1} more` : "";
    throw new GatehouseError("forbidden", `${what} involves ${beyond[0]}${more}, which you do not hold yourself.`);
  }
  if (permissions.length > 0 && context.changes) requireRecentProof(context);
}

/** Nobody gives, or gains control of, more of the server than they hold, or for longer than they hold it. */
export function requireMayGive(context: OperationContext, terms: Terms, what: string): void {
  requireWithin(context, [...terms.keys()], what);
  for (const [permission, until] of terms) {
    const ownEnd = context.heldUntil(permission);
    if (until <= ownEnd) continue;
    const term = until === Infinity ? "with no end" : `until ${new Date(until).toISOString()}`;
    throw new GatehouseError(
      "forbidden",
      `${what} involves ${permission} ${term}, and you hold that only until ${new Date(ownEnd).toISOString()}.`,
    );
  }
}

/** For what has no expiry of its own: a role's definition, a policy, a provider, a client. */
export function requireMayGiveForGood(context: OperationContext, permissions: readonly string[], what: string): void {
  requireMayGive(context, lasting(permissions), what);
}

/** For an operation that would also do what another permission is for. */
export function requireAlso({ holds }: OperationContext, permission: ServerPermission, what: string): void {
  if (!holds(permission)) throw new GatehouseError("forbidden", `${what} needs the permission ${permission}.`);
}

/**
 * For a change to the roles, groups, organizations or attributes of many subjects at once. A condition can ask for these
 * without its policy naming them, so the change may switch any such policy on or off for anyone.
 */
export function requireConditionsWithin(context: OperationContext, fact: HeldFact): void {
  for (const { name, when, permissions } of context.snapshot.model.policies.values()) {
    const what = `The policy ${name} reads subject.${fact}, so this change`;
    if (mayRead(when, fact)) requireMayGiveForGood(context, adminPermissionsMatching(permissions), what);
  }
}

/** The user or client, if the administrator holds all of the server that it does. */
export function controlled<T extends Subject>(context: OperationContext, subject: T): T {
  requireWithin(context, adminPermissionsOfSubject(context.snapshot.model, subject), titleOf(subject));
  return subject;
}

/** For a change by which someone could get in as a subject, and so have all that it holds for as long as it does. */
export function requireMayOpen(context: OperationContext, subject: Subject): void {
  requireMayGive(context, adminTermsOfSubject(context.snapshot.model, subject), titleOf(subject));
  requireRecentProof(context);
}

/**
 * The same for a user's address, password or second factors. What an administrator has presented must not lead to a
 * way into their own account that would have taken more.
 */
export async function requireMayChangeCredentials(context: OperationContext, subject: UserSubject): Promise<void> {
  requireMayOpen(context, subject);
  const { actor, credential, db } = context;
  if (actor.id !== subject.id) return;
  if (credential.kind !== "sign-in")
    throw new GatehouseError("forbidden", "An API key cannot change how its own owner signs in.");
  if (!credential.secondFactor && hasSecondFactor(await loadFactors(db, subject.id))) throw signInAgain();
}

/** Checks what a change has left of a subject, which rolls the change back where it fails. A new one has no `before`. */
export async function requireGainsWithin(context: OperationContext, id: string, before?: Subject): Promise<void> {
  const subject = await getSubject(context, id);
  const { model } = await context.reload();
  const had = before && adminTermsOfSubject(model, before);
  const terms = adminTermsOfSubject(model, subject);
  requireWithin(context, [...terms.keys()], "This change");
  const gains = [...terms].filter(([name, until]) => until > (had?.get(name) ?? 0) || isUnderPolicy(model, name));
  requireMayGive(context, new Map(gains), "This change");
}

/** For a change to credentials, or to who administers. A browser that was left signed in must not make one. */
export function requireRecentProof({ credential, snapshot }: OperationContext): void {
  if (credential.kind === "sign-in" && !isRecent(credential.authTime, snapshot.settings)) throw signInAgain();
}

function signInAgain(): GatehouseError {
  return new GatehouseError("reauthentication_required", "This change needs a recent sign-in. Sign in again.");
}

function titleOf({ type, email, username, id }: Subject): string {
  return `The ${type} ${email ?? username ?? id}`;
}
