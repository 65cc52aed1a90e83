import type { Catalog } from "../../catalog/catalog.ts";
import { lockUsername, saveUsername } from "../../directory/users/username-holders.ts";
import { findUser, updateUser } from "../../directory/users/users.ts";
import { recordAudit, userTarget } from "../../platform/audit/audit-log.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import type { Database } from "../../platform/database/database.ts";
import { type Invalid, invalid } from "../recovery/new-password.ts";
import { type Owner, withOwnAccount } from "../self-service/own-account.ts";
import {
  lostChosenUsername,
  mayChooseUsername,
  readDetails,
  remainingFields,
  saveDetails,
} from "./registration-form.ts";

/**
 * For an account that its user made without the registration form, as through a provider. Nothing is issued to it
 * until this has passed. Returns what to correct, in which case nothing has changed.
 */
export async function completeRegistration(
  { db, catalog, keyring }: { db: Database; catalog: Catalog; keyring: Keyring },
  owner: Owner,
  form: URLSearchParams,
): Promise<Invalid | undefined> {
  const { registration_form: asked } = catalog.current().settings;
  return withOwnAccount(db, owner, async (transaction) => {
    // Read again under the lock: a form that is sent twice must not change the username.
    const user = await findUser(transaction, owner.user.id);
    if (!user?.registrationIncomplete) return undefined;
    const details = readDetails(remainingFields(asked, user), form);
    if ("outcome" in details) return details;
    if (details.username !== undefined) {
      await lockUsername(transaction, details.username);
      if (!(await mayChooseUsername(transaction, keyring, details.username)))
        return invalid("username", "username_taken");
    }
    await saveDetails(transaction, keyring, { ...owner, user }, details);
    if (details.username === undefined && lostChosenUsername(user)) await saveUsername(transaction, user, null);
    // The form showed the stored names, so one that comes back empty was removed. Typed names replace a provider's.
    const { givenName = null, familyName = null } = details;
    const names = asked.names !== "off" && { givenName, familyName, ...((givenName ?? familyName) && { name: null }) };
    await updateUser(transaction, user.id, { ...names, registrationIncomplete: false });
    await recordAudit(transaction, { action: "user.profile_changed", actor: owner.actor, target: userTarget(user.id) });
    return undefined;
  });
}
