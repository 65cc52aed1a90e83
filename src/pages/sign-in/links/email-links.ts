import type { Attempts } from "../../../accounts/authentication/attempts.ts";
import { LINK_PATHS } from "../../../accounts/recovery/link-emails.ts";
import {
  confirmEmailChange,
  confirmVerification,
  getPendingAddress,
  type PendingAddress,
} from "../../../accounts/self-service/email-change.ts";
import { isEmailClaimed } from "../../../directory/users/email-trust.ts";
import { accountNameOf } from "../../../directory/users/username.ts";
import type { Keyring } from "../../../platform/crypto/keyring.ts";
import type { Database } from "../../../platform/database/database.ts";
import { originOf } from "../../../platform/http/client-address.ts";
import type { DeviceCookies } from "../../../platform/http/device-cookies.ts";
import { refuse } from "../../../platform/rendering/refusals.ts";
import type { LinkPages } from "./link-pages.ts";

interface Dependencies {
  db: Database;
  keyring: Keyring;
  attempts: Attempts;
  deviceCookies: DeviceCookies;
  links: LinkPages;
}

/** A first address replaces nothing: its user can still sign in by username. */
function changeKeyOf({ user }: PendingAddress): string {
  return user.email === null ? "confirm_first_address" : "confirm_change";
}

/** The pages behind the links that verify an email address: the one that an account has, or a new one. */
export function addEmailLinks({ db, keyring, attempts, deviceCookies, links }: Dependencies): void {
  links.add({
    path: LINK_PATHS.verification,
    view: "confirm-link",
    get: (token) => getPendingAddress(db, "verification", token),
    describe: ({ link, sameBrowser }) => ({
      key: "confirm_address",
      email: link.email,
      elsewhere: !sameBrowser && isEmailClaimed(link.user),
    }),
    async act(visit) {
      // Else one click by the email address's owner would make a squatter's account look like theirs.
      if (!visit.sameBrowser && isEmailClaimed(visit.link.user)) return visit.show({ status: 403 });
      await confirmVerification(db, originOf(visit.ctx), visit.token, visit.link);
      await links.leadBack(visit, "confirm_address.done");
    },
  });

  links.add({
    path: LINK_PATHS.email_change,
    view: "confirm-link",
    get: (token) => getPendingAddress(db, "email_change", token),
    describe: ({ link, sameBrowser }) => ({ key: changeKeyOf(link), email: link.email, askPassword: !sameBrowser }),
    async act(visit, form) {
      const { ctx, token, link, sameBrowser } = visit;
      // Else one click by the email address's owner would put it, verified, on a stranger's account.
      if (!sameBrowser) {
        const attempt = await attempts.password(originOf(ctx), {
          name: accountNameOf(link.user),
          password: form.get("password") ?? "",
          isKnownBrowser: (user) => deviceCookies.isKnown(ctx, user),
        });
        if (attempt.outcome !== "passed") return visit.show(refuse(ctx, attempt));
      }
      await confirmEmailChange({ db, keyring }, originOf(ctx), token, link);
      return links.leadBack(visit, `${changeKeyOf(link)}.done`);
    },
  });
}
