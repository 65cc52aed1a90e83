import type { Catalog } from "../../catalog/catalog.ts";
import { findLinkedUserId, type Identity } from "../../credentials/federation/identities.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import { type Database, lockUntilCommit } from "../../platform/database/database.ts";
import { holdOwnAccount, type Owner } from "../self-service/own-account.ts";
import { type LinkingProof, removeUnusedCredentials } from "./account-takeover.ts";
import { linkIdentity, lockIdentity } from "./identity-links.ts";

/** For someone who has proved both that the account and that the identity are theirs. False where it is another's. */
export function linkOwnIdentity(
  { db, catalog, keyring }: { db: Database; catalog: Catalog; keyring: Keyring },
  owner: Owner,
  identity: Identity,
  proof: LinkingProof,
): Promise<boolean> {
  const { model, providers } = catalog.current();
  const tools = { keyring, model, providers };
  return db.transaction().execute(async (transaction) => {
    // A link that this replaces may be what makes an administrator.
    await lockUntilCommit(transaction, "administrators");
    await lockIdentity(transaction, identity);
    await holdOwnAccount(transaction, owner);
    const linked = await findLinkedUserId(transaction, identity);
    if (linked !== undefined) return linked === owner.user.id;
    await removeUnusedCredentials(transaction, tools, owner, { identity, proof });
    await linkIdentity(transaction, tools, owner, identity);
    return true;
  });
}
