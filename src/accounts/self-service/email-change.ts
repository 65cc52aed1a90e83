import type { Catalog } from "../../catalog/catalog.ts";
import { consumeLink, expiredLinkError, getLink, withdrawLinks } from "../../credentials/one-time-links.ts";
import type { Limited } from "../../credentials/throttling/throttle.ts";
import { normalizeEmail } from "../../directory/users/email-address.ts";
import { recordConfirmedEmail } from "../../directory/users/email-trust.ts";
import { mayRegister } from "../../directory/users/registration-rule.ts";
import { findUser, findUserByEmail, lockUser, type User } from "../../directory/users/users.ts";
import { type Origin, recordAudit, userTarget } from "../../platform/audit/audit-log.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import { type Database, isUniqueViolation } from "../../platform/database/database.ts";
import type { JsonObject } from "../../platform/database/tables.ts";
import { queueMail } from "../../platform/mail/outbox.ts";
import type { Counters } from "../../platform/short-lived/counters.ts";
import { limitMailRequests, mayMail, sendLinkEmail } from "../recovery/link-emails.ts";
import { type Invalid, invalid } from "../recovery/new-password.ts";
import { endAccess } from "../revocation/end-access.ts";
import { recordSecurityChange } from "../security-change.ts";
import { type Owner, withOwnAccount } from "./own-account.ts";

interface Dependencies {
  db: Database;
  catalog: Catalog;
  keyring: Keyring;
  counters: Counters;
}

type Mailed = { outcome: "mailed"; email: string };

export interface PendingAddress {
  user: User;
  email: string;
  began: JsonObject;
}

/** Mails a link that proves the email address which the user has now, if they have one. */
export async function requestVerification(
  { db, catalog, keyring, counters }: Dependencies,
  ip: string,
  user: User,
  { locale, began }: { locale: string; began: JsonObject },
): Promise<Mailed | Invalid | Limited> {
  const { settings } = catalog.current();
  const { email } = user;
  if (email === null) return invalid("email", "email_invalid");
  const limited = await limitMailRequests(counters, settings, ip);
  if (limited) return limited;
  if (await mayMail(counters, "verification", email)) {
    const link = { to: email, locale: user.locale ?? locale, ttlSeconds: settings.lifetimes.confirmation_link };
    await db.transaction().execute((transaction) =>
      sendLinkEmail(transaction, keyring, {
        purpose: "verification",
        ...link,
        userId: user.id,
        payload: { email, began },
      }),
    );
  }
  return { outcome: "mailed", email };
}

/** Answers the same whether or not another account has the new email address. */
export async function requestEmailChange(
  { db, catalog, keyring, counters }: Dependencies,
  owner: Owner,
  form: { email: string; locale: string; began: JsonObject },
): Promise<Mailed | Invalid | Limited> {
  const { settings } = catalog.current();
  const { actor, user } = owner;
  const email = normalizeEmail(form.email);
  if (email === undefined) return invalid("email", "email_invalid");
  if (email === user.email) return invalid("email", "email_unchanged");
  // Else someone could register at an allowed domain, and move to an email address that they keep after leaving.
  const { registration } = settings;
  if (user.email !== null && mayRegister(registration, user.email) && !mayRegister(registration, email))
    return invalid("email", "email_not_allowed");
  const limited = await limitMailRequests(counters, settings, actor.ip ?? "");
  if (limited) return limited;
  if (!(await mayMail(counters, "email_change", email))) return { outcome: "mailed", email };

  await withOwnAccount(db, owner, async (transaction) => {
    await withdrawLinks(transaction, { userId: user.id, purpose: "email_change" });
    await recordSecurityChange(transaction, keyring, {
      actor,
      user,
      kind: "email_change_requested",
      values: { email },
    });
    const mail = { to: email, locale: user.locale ?? form.locale };
    if (await findUserByEmail(transaction, email)) {
      return queueMail(transaction, keyring, { kind: "already_registered", ...mail, link: { path: "/account" } });
    }
    const link = {
      ttlSeconds: settings.lifetimes.confirmation_link,
      userId: user.id,
      payload: { email, began: form.began },
    };
    return sendLinkEmail(transaction, keyring, { purpose: "email_change", ...mail, ...link });
  });
  return { outcome: "mailed", email };
}

export async function getPendingAddress(
  db: Database,
  purpose: "verification" | "email_change",
  token: string,
): Promise<PendingAddress> {
  const { userId, payload } = await getLink(db, purpose, token);
  const user = await findUser(db, userId ?? "");
  if (!user || user.disabledAt || (purpose === "verification" && user.email !== payload.email))
    throw expiredLinkError();
  return { user, email: String(payload.email), began: payload.began as JsonObject };
}

export function confirmVerification(
  db: Database,
  origin: Origin,
  token: string,
  { user, email }: PendingAddress,
): Promise<void> {
  return db.transaction().execute(async (transaction) => {
    const current = await lockUser(transaction, user.id);
    await consumeLink(transaction, "verification", token);
    if (current?.email !== email) throw expiredLinkError();
    await recordConfirmedEmail(transaction, current, email);
    await recordAudit(transaction, {
      action: "user.email_verified",
      actor: { type: "anonymous", ...origin },
      target: userTarget(user.id),
    });
  });
}

export async function confirmEmailChange(
  { db, keyring }: { db: Database; keyring: Keyring },
  origin: Origin,
  token: string,
  { user, email }: PendingAddress,
): Promise<void> {
  try {
    await db.transaction().execute(async (transaction) => {
      const current = await lockUser(transaction, user.id);
      await consumeLink(transaction, "email_change", token);
      // What was begun with the old mailbox must not outlive it.
      await endAccess(transaction, user.id, "pending");
      await recordConfirmedEmail(transaction, current ?? user, email);
      const actor = { type: "user" as const, id: user.id, ...origin };
      await recordSecurityChange(transaction, keyring, { actor, user, kind: "email_changed", values: { email } });
    });
  } catch (error) {
    throw isUniqueViolation(error) ? expiredLinkError() : error;
  }
}
