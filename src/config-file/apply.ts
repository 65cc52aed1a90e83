import { recordAudit } from "../audit/audit-log.ts";
import { loadSnapshot } from "../catalog/catalog.ts";
import type { PasswordHasher } from "../credentials/password-hasher.ts";
import type { FindPasswordProblem } from "../credentials/password-rules.ts";
import { type Database, lockUntilCommit } from "../platform/database.ts";
import type { Keyring } from "../platform/keyring.ts";
import { type Change, compareSnapshots } from "./changes.ts";
import { refuseProblems } from "./problems.ts";
import type { ConfigFile } from "./read.ts";
import { findReferenceProblems } from "./references.ts";
import { findAbsentUsers, findSeedProblems, seedUsers } from "./seed-users.ts";
import { findTakenNames } from "./taken-names.ts";
import { writeCatalog } from "./write-catalog.ts";

const MAX_AUDITED_CHANGES = 200;

interface Dependencies {
  db: Database;
  keyring: Keyring;
  hasher: PasswordHasher;
  findPasswordProblem: FindPasswordProblem;
}

/** Applies the whole file in one transaction, or none of it. */
export function applyConfigFile(
  { db, keyring, hasher, findPasswordProblem }: Dependencies,
  file: ConfigFile,
): Promise<Change[]> {
  const { config, locate } = file;
  return db.transaction().execute(async (transaction) => {
    await lockUntilCommit(transaction, "catalog");
    refuseProblems(await findTakenNames(transaction, config), locate);
    const before = await loadSnapshot(transaction);
    await writeCatalog(transaction, keyring, file);
    const after = await loadSnapshot(transaction);
    const absent = await findAbsentUsers(transaction, config.users);
    refuseProblems(
      [
        ...findReferenceProblems(config, after.model),
        ...(await findSeedProblems(transaction, findPasswordProblem, after, absent)),
      ],
      locate,
    );
    await seedUsers(transaction, { hasher, keyring }, after, absent);

    const changes = compareSnapshots(before, after);
    if (changes.length > 0) {
      const details = { count: changes.length, changes: changes.slice(0, MAX_AUDITED_CHANGES) };
      await recordAudit(transaction, { action: "config.applied", actor: { type: "config" }, details });
    }
    return [...changes, ...absent.map(({ user }): Change => ({ kind: "user", name: user.email, change: "added" }))];
  });
}
