import type { Catalog } from "../../catalog/catalog.ts";
import { consumeLink, expiredLinkError, getLink } from "../../credentials/one-time-links.ts";
import type { Limited } from "../../credentials/throttling/throttle.ts";
import { normalizeEmail } from "../../directory/users/email-address.ts";
import { selfRegisteredEmail } from "../../directory/users/email-trust.ts";
import { mayRegister } from "../../directory/users/registration-rule.ts";
import { findUserByEmail, type User, updateUser } from "../../directory/users/users.ts";
import type { Origin } from "../../platform/audit/audit-log.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import { type Database, isUniqueViolation } from "../../platform/database/database.ts";
import type { JsonObject } from "../../platform/database/tables.ts";
import { queueMail } from "../../platform/mail/outbox.ts";
import type { Counters } from "../../platform/short-lived/counters.ts";
import { limitMailRequests, mayMail, sendLinkEmail } from "../recovery/link-emails.ts";
import { hashNewPassword, type Invalid, invalid, type NewPasswordDependencies } from "../recovery/new-password.ts";
import { createUser } from "./create-user.ts";
import {
  asksForDetails,
  lacksDetails,
  mayChooseUsername,
  type RegistrationDetails,
  readDetails,
  saveDetails,
} from "./registration-form.ts";

/**
 * A registration waits in its link, and the account is made when the link is used. So nobody holds an account under
 * another's email address, and trying to sign in does not tell whether a registration was for a new one.
 */
export interface PendingRegistration extends JsonObject, RegistrationDetails {
  email: string;
  locale: string;
  passwordHash: string;
  /** Where it began, for the page that the link opens. */
  began: JsonObject;
}

export interface RegistrationForm {
  email: string;
  /** The fields that `settings.registration_form` decides on. */
  fields: URLSearchParams;
  password: string;
  locale: string;
  began: JsonObject;
}

/** Answers the same, after the same work, whether or not the email address has an account. */
export async function requestRegistration(
  dependencies: NewPasswordDependencies & { db: Database; keyring: Keyring; counters: Counters },
  ip: string,
  form: RegistrationForm,
): Promise<{ outcome: "mailed"; email: string } | Invalid | Limited> {
  const { db, catalog, keyring, counters } = dependencies;
  const { settings } = catalog.current();
  const { locale, began } = form;
  const email = normalizeEmail(form.email);
  const details = readDetails(settings.registration_form, form.fields);
  if ("outcome" in details) return details;
  if (email === undefined) return invalid("email", "email_invalid");
  if (!mayRegister(settings.registration, email)) return invalid("email", "email_not_allowed");
  const limited = await limitMailRequests(counters, settings, ip);
  if (limited) return limited;
  // A registration that waits holds no username, or this answer would tell whether its email address was new.
  const { username } = details;
  if (username !== undefined && !(await mayChooseUsername(db, keyring, username)))
    return invalid("username", "username_taken");
  const passwordHash = await hashNewPassword(dependencies, form.password, { email, username });
  if (typeof passwordHash !== "string") return passwordHash;

  if (await mayMail(counters, "registration", email)) {
    await db.transaction().execute(async (transaction) => {
      const owner = await findUserByEmail(transaction, email);
      if (owner) {
        const mail = { to: email, locale: owner.locale ?? locale, link: { path: "/account" } };
        return queueMail(transaction, keyring, { kind: "already_registered", ...mail });
      }
      const payload: PendingRegistration = { ...details, email, locale, passwordHash, began };
      const ttlSeconds = settings.lifetimes.confirmation_link;
      return sendLinkEmail(transaction, keyring, { purpose: "registration", to: email, locale, ttlSeconds, payload });
    });
  }
  return { outcome: "mailed", email };
}

export async function getPendingRegistration(db: Database, token: string): Promise<PendingRegistration> {
  return (await getLink(db, "registration", token)).payload as PendingRegistration;
}

/**
 * For a link that is opened in another browser, where the password is given again. If it is not the one of the form, a
 * stranger may have filled that in: the email address's owner then gets the account with their own, and nothing of the
 * form.
 */
export async function hashOwnersPassword(
  dependencies: NewPasswordDependencies,
  { email, passwordHash }: PendingRegistration,
  password: string,
): Promise<string | Invalid> {
  const { catalog, hasher } = dependencies;
  const same = await hasher.verify(password, passwordHash, catalog.current().settings.passwords.argon2);
  return same ? passwordHash : hashNewPassword(dependencies, password, { email });
}

export async function confirmRegistration(
  { db, catalog, keyring }: { db: Database; catalog: Catalog; keyring: Keyring },
  origin: Origin,
  { token, passwordHash }: { token: string; passwordHash: string },
): Promise<User> {
  const { model, settings } = catalog.current();
  try {
    return await db.transaction().execute(async (transaction) => {
      const pending = (await consumeLink(transaction, "registration", token)).payload as PendingRegistration;
      const { email } = pending;
      const given: Partial<PendingRegistration> = passwordHash === pending.passwordHash ? pending : {};
      if (!mayRegister(settings.registration, email)) throw expiredLinkError();
      const actor = { type: "anonymous" as const, ...origin };
      const user = await createUser(transaction, model, actor, {
        user: { email, locale: given.locale, ...selfRegisteredEmail(true) },
        passwordHash,
      });
      // The sign-in asks for whatever is missing, such as a username that someone else has taken meanwhile.
      const saved = await saveDetails(transaction, keyring, { actor, user }, given);
      const asked = settings.registration_form;
      if (!saved || (given === pending ? lacksDetails(asked, given) : asksForDetails(asked)))
        await updateUser(transaction, user.id, { registrationIncomplete: true });
      return user;
    });
  } catch (error) {
    throw isUniqueViolation(error) ? expiredLinkError() : error;
  }
}
