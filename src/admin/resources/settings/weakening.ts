import { isDeepStrictEqual } from "node:util";
import { adminPermissionsOfSubject } from "../../../access/administrators/admin-permissions.ts";
import { SERVER_PERMISSIONS } from "../../../access/administrators/built-in.ts";
import type { Subject } from "../../../access/subjects.ts";
import { holdsAddress } from "../../../platform/branding/text-overrides.ts";
import type { Settings } from "../../../platform/settings/settings.ts";
import { requireAlso, requireMayGiveForGood, requireRecentProof } from "../../operations/guards/escalation.ts";
import type { OperationContext } from "../../operations/operation.ts";
import { findPassedBound } from "./usable-bounds.ts";

type Direction = (before: unknown, after: unknown) => boolean;
type Guard = (context: OperationContext, what: string) => void;

const higher: Direction = (before, after) => Number(after) > Number(before);
const lower: Direction = (before, after) => higher(after, before);
const turnedOn: Direction = (before, after) => !before && after === true;
const turnedOff: Direction = (before, after) => turnedOn(after, before);
const added: Direction = (before, after) => !new Set(after as string[]).isSubsetOf(new Set(before as string[]));
const removed: Direction = (before, after) => added(after, before);
const anyChange: Direction = (before, after) => !isDeepStrictEqual(before, after);
const never: Direction = () => false;

const admitsMore: Direction = (before, after) => {
  const [old, fresh] = [before, after] as [Settings["registration"], Settings["registration"]];
  if (old === "open" || fresh === "closed") return false;
  return old === "closed" || fresh === "open" || added(old.domains, fresh.domains);
};

/** For a change that leads to other administrators' accounts, or lifts a check on them. It outlasts its author's role. */
const fullAdministrator: Guard = (context, what) => requireMayGiveForGood(context, SERVER_PERMISSIONS, what);

/** Whoever opens registration can register, and then holds what every new user does. */
const asNewUser: Guard = (context, what) => {
  requireAlso(context, "gatehouse.users.create", what);
  const { model } = context.snapshot;
  const roles = [...model.roles.values()].filter(({ isDefault }) => isDefault).map(({ name }) => ({ name }));
  const user: Subject = { type: "user", id: "", disabled: false, roles, permissions: [], groups: [], memberships: [] };
  requireMayGiveForGood(context, adminPermissionsOfSubject(model, user), what);
};

const asNewClient: Guard = (context, what) => requireAlso(context, "gatehouse.clients.create", what);

/** For each setting but branding: the direction that weakens it, and what else such a change amounts to. */
export const WEAKENING: Record<string, [Direction, Guard?]> = {
  "lifetimes.access_token": [higher],
  "lifetimes.id_token": [higher],
  "lifetimes.authorization_code": [higher],
  "lifetimes.device_code": [higher],
  "lifetimes.refresh_token": [higher],
  "lifetimes.refresh_chain": [higher],
  "lifetimes.refresh_grace": [higher],
  "lifetimes.sign_in": [higher],
  "lifetimes.session_idle": [higher],
  "lifetimes.session_max": [higher],
  "lifetimes.session_remembered": [higher],
  "lifetimes.recent_proof": [higher, fullAdministrator],
  "lifetimes.reset_link": [higher],
  "lifetimes.confirmation_link": [higher],
  registration: [admitsMore, asNewUser],
  // Apps get the username, and may trust it more than a name that a stranger chose deserves.
  "registration_form.username": [(before, after) => before === "off" && after !== "off"],
  "registration_form.names": [never],
  "registration_form.terms_url": [(before, after) => before !== undefined && after === undefined],
  require_second_factor: [turnedOff],
  "sessions.max_per_user": [higher],
  "sessions.new_device_notice": [turnedOff],
  "totp.drift_steps": [higher],
  "limits.failures_per_account_and_ip": [higher],
  "limits.failures_per_account": [higher],
  "limits.failures_per_ip": [higher],
  // With enough guesses, a second factor stops nobody, at any administrator's account.
  "limits.code_failures": [higher, fullAdministrator],
  "limits.lockout": [lower],
  "limits.max_lockout": [lower],
  "limits.device_codes_per_ip": [higher],
  "limits.mails_per_ip": [higher],
  "limits.sign_ins_per_ip": [higher],
  "limits.forms_per_ip": [higher],
  "limits.link_forms_per_ip": [higher],
  "limits.pushed_requests_per_ip": [higher],
  "limits.provider_sign_ins_per_ip": [higher],
  "limits.key_fetches_per_ip": [higher],
  "limits.request_bytes": [higher],
  // Mail that bounces returns to its sender, reset link included.
  "mail.from_address": [anyChange, fullAdministrator],
  "mail.from_name": [never],
  // Whoever chooses the server, or the account at it, reads every reset link.
  "mail.smtp.host": [anyChange, fullAdministrator],
  "mail.smtp.port": [anyChange, fullAdministrator],
  "mail.smtp.security": [anyChange, fullAdministrator],
  "mail.smtp.username": [anyChange, fullAdministrator],
  "mail.smtp.password": [anyChange, fullAdministrator],
  "api_keys.lifetime": [higher],
  "api_keys.max_lifetime": [higher],
  "api_keys.remind_before": [never],
  "api_keys.requests_per_hour": [higher],
  "signing_keys.rotate_every": [higher],
  // Longer keeps the old key signing. Shorter lets a key sign before verifiers know it.
  "signing_keys.publish_for": [anyChange],
  "signing_keys.keep_for": [higher],
  "gateway.requests_per_minute": [higher],
  "client_registration.enabled": [turnedOn, asNewClient],
  "client_registration.apis": [added, asNewClient],
  "client_registration.requests_per_ip": [higher],
  "client_registration.max_clients": [higher],
  "client_registration.unused_lifetime": [higher],
  // This list is what keeps a limited administrator's URLs off the private network.
  private_destinations: [added, fullAdministrator],
  "admin.require_second_factor": [turnedOff, fullAdministrator],
  "admin.requests_per_minute": [higher],
  // The next purge deletes the record of what every administrator did.
  "audit.retention": [lower, fullAdministrator],
  "passwords.required_classes": [removed],
  "passwords.context_words": [removed],
  "passwords.argon2.memory_mib": [lower],
  "passwords.argon2.passes": [lower],
};

/** These settings reach the pages and email as branding does, and so have its guards. */
function guardWording(context: OperationContext, key: string, value: unknown): void {
  if (typeof value !== "string") return;
  if (key === "registration_form.terms_url") {
    requireAlso(context, "gatehouse.branding.customize", `Setting ${key}, to which every sign-in page links,`);
    requireRecentProof(context);
  }
  if (key === "mail.from_name" && value !== context.snapshot.settings.branding.name && holdsAddress(value))
    fullAdministrator(context, `A web or email address in ${key}`);
}

/** Refuses a change that weakens a setting, unless the administrator may make it. Returns whether it does weaken. */
export function guardWeakening(context: OperationContext, key: string, before: unknown, after: unknown): boolean {
  const [weakens, guard] = WEAKENING[key] ?? [anyChange, fullAdministrator];
  guardWording(context, key, after);
  const bound = findPassedBound(key, before, after);
  if (bound) fullAdministrator(context, `Setting ${key} ${bound} can shut administrators out, and`);
  if (!weakens(before, after)) return bound !== undefined;
  const what = `This change to ${key}`;
  requireAlso(context, "gatehouse.settings.weaken", `${what} can weaken security, and`);
  guard?.(context, what);
  requireRecentProof(context);
  return true;
}
