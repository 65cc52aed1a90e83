import { FORGET_COMMAND, findDeletedUsers } from "../../../directory/users/deleted-users.ts";
import { accountNameOf, normalizeSignInName, signInNamesOf } from "../../../directory/users/username.ts";
import type { Keyring } from "../../../platform/crypto/keyring.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { Problem } from "../../../platform/validation/schema-problems.ts";
import { onlyNameOf } from "../impact/access-tests.ts";
import type { Config, TestConfig, UserConfig } from "../schema.ts";
import { resolveSubjects } from "./members.ts";
import type { AbsentUser } from "./seed-users.ts";

interface Findings {
  problems: Problem[];
  warnings: Problem[];
}

/** What the file says of users who have been deleted. None of it brings one back, or keeps the server from starting. */
export interface DeletedInFile {
  /** Splits absent users into those to create, and a warning for each of the others. */
  sortUsers(absent: AbsentUser[]): { fresh: AbsentUser[]; warnings: Problem[] };
  excuseMembers(found: Findings): Findings;
  /** `skipped` counts the tests whose result is set aside. */
  excuseTests(found: Findings): Promise<Findings & { skipped: number }>;
}

const namesOf = (user: UserConfig): string[] => [...(user.id === undefined ? [] : [user.id]), ...signInNamesOf(user)];
const subjectOf = ({ subject }: TestConfig): string => onlyNameOf(subject) ?? "";

/** Call it after looking for the users who exist, so that one who is deleted meanwhile is found by one or the other. */
export async function findDeletedInFile(db: Database, keyring: Keyring, config: Config): Promise<DeletedInFile> {
  const deleted = await findDeletedUsers(db, keyring, [
    ...config.users.flatMap(namesOf),
    ...Object.values(config.organizations).flatMap(({ members }) => Object.keys(members)),
    ...config.tests.map(subjectOf),
  ]);
  // An entry ties its names together, where the deletion is known by only one of them.
  for (const names of config.users.map(namesOf)) {
    const formerId = names.map((name) => deleted.get(name)).find((id) => id !== undefined);
    if (formerId !== undefined) for (const name of names) deleted.set(name, formerId);
  }
  const formerIdOf = (name: string): string | undefined =>
    deleted.get(name) ?? deleted.get(normalizeSignInName(name) ?? name);

  return {
    sortUsers: (absent) => ({
      fresh: absent.filter(({ user }) => !deleted.has(accountNameOf(user))),
      warnings: absent.flatMap(({ index, user }) => {
        const id = deleted.get(accountNameOf(user));
        if (id === undefined) return [];
        const message = `The user ${accountNameOf(user)} was deleted, and stays deleted. Remove the entry, or to have them created again, run: ${FORGET_COMMAND} ${id}`;
        return [{ path: ["users", index], message }];
      }),
    }),

    excuseMembers({ problems, warnings }) {
      const isExcused = ({ path }: Problem): boolean => formerIdOf(String(path[3])) !== undefined;
      const message = "This user was deleted, and is no member. Remove the line.";
      return {
        problems: problems.filter((problem) => !isExcused(problem)),
        warnings: [...problems.filter(isExcused), ...warnings].map((one) =>
          isExcused(one) ? { ...one, message } : one,
        ),
      };
    },

    async excuseTests({ problems, warnings }) {
      const named = [...config.tests.entries()].filter(([, test]) => formerIdOf(subjectOf(test)) !== undefined);
      const present = await resolveSubjects(
        db,
        named.map(([, test]) => subjectOf(test)),
      );
      const failed = new Set(problems.map(({ path }) => path[1]));
      // Someone new under the email address lacks what the deleted user held, but must still be denied what the test
      // denies.
      const skipped = new Set<unknown>(
        named
          .filter(([index, test]) => !present.has(subjectOf(test)) || (test.expect !== "deny" && failed.has(index)))
          .map(([index]) => index),
      );
      const stands = ({ path }: Problem): boolean => !skipped.has(path[1]);
      const message = "This test is skipped, because its user was deleted. Remove it, or name someone else.";
      return {
        problems: problems.filter(stands),
        warnings: [
          ...warnings.filter(stands),
          ...[...skipped].map((index) => ({ path: ["tests", Number(index), "subject"], message })),
        ],
        skipped: skipped.size,
      };
    },
  };
}
