import { warnOfExpressions } from "../../access/apps/app-warnings.ts";
import { listOrganizationIds } from "../../access/assignments/organizations.ts";
import { warnOfUndeclaredOrganizations } from "../../apps/clients/organization-warning.ts";
import { loadSnapshot, type Snapshot } from "../../catalog/catalog.ts";
import { warnOfPrivateIssuers } from "../../credentials/federation/private-issuers.ts";
import type { PasswordHasher } from "../../credentials/password/password-hasher.ts";
import type { FindPasswordProblem } from "../../credentials/password/password-rules.ts";
import { accountNameOf, signInNamesOf } from "../../directory/users/username.ts";
import { type Actor, recordAudit } from "../../platform/audit/audit-log.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import { type Database, lockUntilCommit } from "../../platform/database/database.ts";
import type { Problem } from "../../platform/validation/schema-problems.ts";
import { warnOfTooManyScopes } from "../../protocols/oidc/authorization/advertised-scopes.ts";
import { type Change, compareStates, loadState, warnOfNewIssuers } from "./changes.ts";
import { writeGroupMembers } from "./groups/group-members.ts";
import { auditSeededGroups, findUnappliedGroups, seedUserGroups } from "./groups/user-groups.ts";
import { type AccessChange, watchAccess } from "./impact/access-changes.ts";
import { runAccessTests } from "./impact/access-tests.ts";
import { type AppChange, compareAppAccess } from "./impact/app-changes.ts";
import { checkOrphanedApps } from "./impact/app-orphans.ts";
import { watchClientApiKeys } from "./impact/revoked-api-keys.ts";
import { pruneRetired } from "./prune.ts";
import type { ConfigFile } from "./read.ts";
import { findDeletedInFile } from "./users/deleted-users.ts";
import { writeMembers } from "./users/members.ts";
import {
  type AbsentUser,
  findAbsentUsers,
  findClaimedEntries,
  findSeedProblems,
  findUnappliedAssignments,
  seedStandIns,
  seedUsers,
} from "./users/seed-users.ts";
import { findUsernameDoubts, findUsernameProblems } from "./users/usernames.ts";
import { checkBranding } from "./validation/branding-rules.ts";
import { formatProblems, refuseProblems } from "./validation/problems.ts";
import { findOrphanedPolicies, findReferenceProblems } from "./validation/references.ts";
import { findTakenNames } from "./validation/taken-names.ts";
import { writeCatalog } from "./write-catalog.ts";

const MAX_AUDITED_CHANGES = 200;

interface Dependencies {
  db: Database;
  keyring: Keyring;
  findPasswordProblem: FindPasswordProblem;
}

export interface ApplyOptions {
  prune?: boolean | undefined;
  /** Works out who gains and loses what. That reads every user, so the server's start leaves it out. */
  review?: boolean;
}

export interface Outcome {
  changes: Change[];
  access: AccessChange[];
  apps: AppChange[];
  failedTests: Problem[];
  /** How many tests name a user who has been deleted. */
  skippedTests: number;
  warnings: string[];
}

/** Applies the whole file in one transaction, or none of it. A test that fails refuses it. */
export function applyConfigFile(
  dependencies: Dependencies & { hasher: PasswordHasher },
  file: ConfigFile,
  options: ApplyOptions = {},
): Promise<Outcome> {
  return dependencies.db.transaction().execute(async (db) => {
    const outcome = await write({ ...dependencies, db }, file, options, async (snapshot, absent) => {
      await seedUsers(db, dependencies, snapshot, absent);
      await auditSeededGroups(db, await seedUserGroups(db, absent));
    });
    refuseProblems(outcome.failedTests, file.locate);
    const changes = outcome.changes.filter(({ kind }) => kind !== "user");
    if (changes.length > 0) {
      const actor: Actor = { type: "config" };
      const details = { count: changes.length, changes: changes.slice(0, MAX_AUDITED_CHANGES) };
      await recordAudit(db, { action: "config.applied", actor, details });
    }
    return outcome;
  });
}

/** Does what `applyConfigFile` does, by the same code. Pass a transaction that will be rolled back. */
export function dryRunConfigFile(
  dependencies: Dependencies,
  file: ConfigFile,
  options: ApplyOptions,
): Promise<Outcome> {
  return write(dependencies, file, options, async (snapshot, absent) => {
    await seedStandIns(dependencies.db, snapshot, absent);
    await seedUserGroups(dependencies.db, absent);
  });
}

async function write(
  { db, keyring, findPasswordProblem }: Dependencies,
  file: ConfigFile,
  { prune, review }: ApplyOptions,
  seed: (snapshot: Snapshot, absent: AbsentUser[]) => Promise<void>,
): Promise<Outcome> {
  const { config, locate } = file;
  await lockUntilCommit(db, "catalog");
  refuseProblems(await findTakenNames(db, config), locate);
  const before = await loadState(db);
  const compareAccess = review ? await watchAccess(db, before.model) : undefined;

  const findEndedKeys = await watchClientApiKeys(db);
  await writeCatalog(db, keyring, file);
  const pruned = prune ? await pruneRetired(db) : [];
  const written = await loadSnapshot(db);
  const missing = await findAbsentUsers(db, config.users);
  const deleted = await findDeletedInFile(db, keyring, config);
  const { fresh: absent, warnings: stayDeleted } = deleted.sortUsers(missing);
  const organizations = new Set(await listOrganizationIds(db));
  const unknownNames = findReferenceProblems(config, written.model, organizations);
  refuseProblems([...unknownNames, ...(await findSeedProblems(db, findPasswordProblem, written, absent))], locate);
  refuseProblems(await findUsernameProblems(db, keyring, absent), locate);
  await seed(written, absent);
  const created = new Set(absent.flatMap(({ user }) => signInNamesOf(user)));
  const { parted, ...listed } = await writeMembers(db, config, created);
  const members = deleted.excuseMembers(listed);
  const groupMembers = await writeGroupMembers(db, keyring, config, created);
  refuseProblems([...members.problems, ...groupMembers.problems], locate);

  const after = await loadState(db);
  const added = absent.map(({ user }): Change => ({ kind: "user", name: accountNameOf(user), change: "added" }));
  const isPruned = ({ kind, name }: Change): boolean => pruned.some((gone) => gone.kind === kind && gone.name === name);
  const leftOut = [
    ...stayDeleted,
    ...(await findClaimedEntries(db, config.users)),
    ...(await findUsernameDoubts(db, config.users)),
  ];
  const leftOutEntries = new Set(leftOut.map(({ path }) => path[1]));
  const unapplied = (
    review
      ? [...(await findUnappliedAssignments(db, config.users)), ...(await findUnappliedGroups(db, config.users))]
      : []
  ).filter(({ path }) => !leftOutEntries.has(path[1]));
  const { failures, doubts } = await runAccessTests(db, after, organizations, config.tests);
  const tests = await deleted.excuseTests({ problems: failures, warnings: doubts });
  return {
    changes: [...compareStates(before, after).filter((change) => !isPruned(change)), ...added, ...pruned],
    access: (await compareAccess?.(after.model)) ?? [],
    apps: review ? await compareAppAccess(db, before, after) : [],
    failedTests: tests.problems,
    skippedTests: tests.skipped,
    warnings: [
      ...file.warnings,
      ...checkBranding(before.settings, after.settings, locate),
      ...warnOfNewIssuers(before, after),
      ...warnOfPrivateIssuers(after),
      ...warnOfTooManyScopes(after),
      ...(await findEndedKeys()),
      ...findOrphanedPolicies(after.model),
      ...checkOrphanedApps(after, { prune }),
      ...warnOfExpressions(after),
      ...warnOfUndeclaredOrganizations(after.clients.values(), organizations.size),
      ...formatProblems(leftOut, locate),
      ...formatProblems(
        [...parted, ...members.warnings, ...groupMembers.warnings, ...unapplied, ...tests.warnings],
        locate,
      ),
    ],
  };
}
