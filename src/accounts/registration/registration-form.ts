import { normalizeUsername } from "../../directory/users/username.ts";
import { findUsernameHolder, lockUsername, saveUsername } from "../../directory/users/username-holders.ts";
import { type User, updateUser, userNameSchema } from "../../directory/users/users.ts";
import { recordAudit, userTarget } from "../../platform/audit/audit-log.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import type { Database } from "../../platform/database/database.ts";
import type { Settings } from "../../platform/settings/settings.ts";
import { type Invalid, invalid } from "../recovery/new-password.ts";
import type { Owner } from "../self-service/own-account.ts";

type FormSettings = Settings["registration_form"];

/** What someone has said of themselves on the registration form, once it is checked. */
export type RegistrationDetails = {
  username?: string | undefined;
  name?: string | undefined;
  givenName?: string | undefined;
  familyName?: string | undefined;
  /** The terms that they accepted, and when. */
  terms?: { url: string; at: string } | undefined;
};

/** Apps and operating systems give these names powers of their own, and people take them for the operator's. */
const RESERVED = new Set(
  (
    "admin administrator root superuser sysadmin system sudo operator owner gatehouse security support helpdesk " +
    "postmaster webmaster hostmaster abuse postgres daemon git www-data nobody anonymous guest null undefined"
  ).split(" "),
);
/** The form of an id that the server makes. */
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

/** Reads only the fields that the settings ask for. */
export function readDetails(asked: FormSettings, form: URLSearchParams): RegistrationDetails | Invalid {
  const details: RegistrationDetails = {};
  const names =
    asked.names === "off"
      ? ([["name", "name"]] as const)
      : ([
          ["given_name", "givenName"],
          ["family_name", "familyName"],
        ] as const);
  for (const [field, key] of names) {
    details[key] = form.get(field)?.trim() || undefined;
    if (!userNameSchema.optional().safeParse(details[key]).success) return invalid(field, "name_invalid");
    if (asked.names === "required" && details[key] === undefined) return invalid(field, "required");
  }
  const typed = form.get("username")?.trim() ?? "";
  if (asked.username === "required" || (asked.username === "optional" && typed !== "")) {
    details.username = normalizeUsername(typed);
    if (details.username === undefined) return invalid("username", "username_invalid");
  }
  if (asked.terms_url !== undefined) {
    if (!form.get("terms")) return invalid("terms", "terms_required");
    details.terms = { url: asked.terms_url, at: new Date().toISOString() };
  }
  return details;
}

/** Whether the settings require more than this. */
export function lacksDetails(
  asked: FormSettings,
  { username, givenName, familyName, terms }: RegistrationDetails,
): boolean {
  return (
    (asked.username === "required" && !username) ||
    (asked.names === "required" && !(givenName && familyName)) ||
    (asked.terms_url !== undefined && !terms)
  );
}

/** Whether someone who arrives through a provider must be shown the form: whether it asks for anything of its own. */
export function asksForDetails(asked: FormSettings): boolean {
  return asked.username !== "off" || asked.names !== "off" || asked.terms_url !== undefined;
}

/** A username that someone chooses must not be one by which anyone else is, or was, named. */
export async function mayChooseUsername(db: Database, keyring: Keyring, username: string): Promise<boolean> {
  return !RESERVED.has(username) && !UUID.test(username) && !(await findUsernameHolder(db, keyring, username));
}

/** Stores the details of a new account. Returns false, and leaves the username out, where that is not free. */
export async function saveDetails(
  transaction: Database,
  keyring: Keyring,
  { actor, user }: Owner,
  { username, terms, name, givenName, familyName }: RegistrationDetails,
): Promise<boolean> {
  const accepted = terms && { termsUrl: terms.url, termsAcceptedAt: new Date(terms.at) };
  await updateUser(transaction, user.id, { name, givenName, familyName, ...accepted });
  if (terms)
    await recordAudit(transaction, {
      action: "user.terms_accepted",
      actor,
      target: userTarget(user.id),
      details: { url: terms.url },
    });
  if (username === undefined) return true;
  await lockUsername(transaction, username);
  const isFree = await mayChooseUsername(transaction, keyring, username);
  await saveUsername(transaction, user, isFree ? username : null, { selfChosen: true });
  return isFree;
}

/** Whether they chose a username and have none, since someone else took it before they opened their link. */
export function lostChosenUsername({ username, usernameSelfChosen }: User): boolean {
  return username === null && usernameSelfChosen;
}

/** What is still to be asked of a user whose account exists. */
export function remainingFields(asked: FormSettings, user: User): FormSettings {
  return {
    username: user.username === null ? asked.username : "off",
    names: asked.names,
    terms_url: user.termsAcceptedAt === null ? asked.terms_url : undefined,
  };
}
