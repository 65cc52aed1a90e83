import type { z } from "zod";
import { hasLastingAdministrator } from "../../access/administrators/administrators.ts";
import { findOrphanedAccess } from "../../access/apps/app-problems.ts";
import { loadSnapshot, type Snapshot } from "../../catalog/catalog.ts";
import { type Database, isUniqueViolation, lockUntilCommit } from "../../platform/database/database.ts";
import { GatehouseError } from "../../platform/gatehouse-error.ts";
import { isStorableJson } from "../../platform/validation/plain-text.ts";
import { toProblems, wordIssue } from "../../platform/validation/schema-problems.ts";
import type { Administrator } from "./guards/administrator.ts";
import { conflict, type Operation, type OperationContext, refuseFields } from "./operation.ts";

/** The one entry point to an operation: it checks the permission and the input, and keeps an administrator in place. */
export type Perform = <Input extends z.ZodObject, Output extends z.ZodType>(
  administrator: Administrator,
  operation: Operation<Input, Output>,
  input: unknown,
) => Promise<z.output<Output>>;

type Dependencies = Pick<OperationContext, "db" | "issuerUrl" | "keyring" | "hasher" | "findPasswordProblem"> & {
  /** A copy of the catalog that may still be current, which spares loading it. */
  findKnown?(): Snapshot;
  smtpUrl?: string | undefined;
};

export function createPerform({
  db,
  issuerUrl,
  findKnown,
  keyring,
  hasher,
  findPasswordProblem,
  smtpUrl,
}: Dependencies): Perform {
  const tools = { issuerUrl, keyring, hasher, findPasswordProblem, smtpUrl };
  return async (administrator, operation, given) => {
    const { permission, changes, output } = operation;
    if (!administrator.holds(permission))
      throw new GatehouseError("forbidden", `This needs the permission ${permission}.`);
    const input = parseInput(operation.input, given);
    const run = async (transaction: Database): Promise<unknown> => {
      // Guards compare before with after, which holds only while no other change runs between.
      if (changes) for (const lock of ["catalog", "administrators"]) await lockUntilCommit(transaction, lock);
      const snapshot = await loadSnapshot(transaction, findKnown?.());
      // A token that was ended a moment ago, or while this waited for the lock, could still fetch the new secret.
      if ((await administrator.isStillValid?.(transaction, snapshot)) === false)
        throw new GatehouseError("unauthenticated", "The token or key has just been revoked.");
      let latest = snapshot;
      const reload = async (): Promise<Snapshot> => {
        latest = await loadSnapshot(transaction, latest);
        return latest;
      };
      const hadAdministrator = changes && (await hasLastingAdministrator(transaction, snapshot.model));
      const result = await operation.run(
        { ...tools, ...administrator, db: transaction, changes, snapshot, reload },
        input,
      );
      if (hadAdministrator && !(await hasLastingAdministrator(transaction, (await reload()).model))) {
        throw conflict("This would leave the server without an administrator. Make someone else one first.");
      }
      // Here, because a role or group can go in several ways, such as with its organization.
      const [orphan] = changes ? findOrphanedAccess(await reload(), snapshot) : [];
      if (orphan) throw conflict(`${orphan}. Change that first.`);
      return output.parse(result);
    };
    try {
      return (await db
        .transaction()
        .setIsolationLevel(changes ? "read committed" : "repeatable read")
        .execute(run)) as never;
    } catch (error) {
      throw isUniqueViolation(error) ? conflict("Someone else has just taken this name or email address.") : error;
    }
  };
}

export function parseInput<Schema extends z.ZodType>(schema: Schema, given: unknown): z.output<Schema> {
  if (!isStorableJson(given))
    throw new GatehouseError("invalid_request", "The input holds a NUL or a broken character.");
  const { data, error } = schema.safeParse(given, { error: wordIssue });
  refuseFields(toProblems(schema, error?.issues ?? []));
  return data as z.output<Schema>;
}
