import type { ActiveLockout } from "../../../accounts/authentication/active-lockouts.ts";
import { formatTime } from "../../../platform/i18n/local-formats.ts";
import type { Badge } from "../../console/tabs.ts";

interface Status {
  disabled: boolean;
  email: string | null;
  email_verified: boolean;
}

/** The same in the list and on the user's page. `lockouts` has the longest first. */
export function badgesOf({ disabled, email, email_verified }: Status, [lockout]: ActiveLockout[] = []): Badge[] {
  const locked: Badge[] = lockout ? [{ text: `Locked until ${formatTime(lockout.until, "en")}`, tone: "warning" }] : [];
  if (disabled) return [{ text: "Disabled", tone: "bad" }, ...locked];
  if (email_verified) return [...locked, { text: "Verified", tone: "good" }];
  return [...locked, { text: email ? "Not verified" : "No email address" }];
}
