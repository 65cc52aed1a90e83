import type { z } from "zod";
import type { ServerPermission } from "../../access/administrators/built-in.ts";
import type { Snapshot } from "../../catalog/catalog.ts";
import type { PasswordHasher } from "../../credentials/password/password-hasher.ts";
import type { FindPasswordProblem } from "../../credentials/password/password-rules.ts";
import { recordAudit } from "../../platform/audit/audit-log.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import type { Database } from "../../platform/database/database.ts";
import type { JsonObject } from "../../platform/database/tables.ts";
import { GatehouseError } from "../../platform/gatehouse-error.ts";
import { formatPath, type Problem } from "../../platform/validation/schema-problems.ts";
import type { Administrator } from "./guards/administrator.ts";

export interface OperationContext extends Administrator {
  /** A transaction. Changes hold a lock in it, so they happen one after another. */
  db: Database;
  keyring: Keyring;
  /** With no slash at its end. */
  issuerUrl: string;
  /** From the environment, where it wins over the mail server in the settings. */
  smtpUrl?: string | undefined;
  hasher: PasswordHasher;
  findPasswordProblem: FindPasswordProblem;
  /** Whether the operation is one that changes something. */
  changes: boolean;
  /** As it was when the operation began. */
  snapshot: Snapshot;
  /** As the operation's changes so far have left it. */
  reload(): Promise<Snapshot>;
}

/** Where the admin API offers an operation. */
export interface Route {
  method: "get" | "post" | "put" | "patch" | "delete";
  /** Below `/api/v1`. Each `{name}` is a key of the input. */
  path: string;
  /** Its `operationId` in the OpenAPI document. */
  id: string;
  /** Whether it answers 201. */
  creates?: boolean;
}

/** How the command line offers an operation, below the command of its noun. */
export interface Verb {
  /** The verb, and the keys of the input that are arguments. Every other key becomes an option. */
  usage: string;
  /** What follows the verb in the example of its help. */
  example?: string;
  /** For a list: the keys that its table shows. */
  columns?: string[];
  /** For a result that is not to be printed as it is. */
  present?(result: JsonObject, issuerUrl: string): Presentation;
}

/** What the command line prints with `--json`, and without. */
export interface Presentation {
  json: JsonObject;
  lines: string[];
}

/** One thing that an administrator can do. The admin API, the console and the command line all call these. */
export interface Operation<Input extends z.ZodObject = z.ZodObject, Output extends z.ZodType = z.ZodType> {
  summary: string;
  permission: ServerPermission;
  /** Without one, the admin API does not offer it. */
  route?: Route;
  /** Without one, the command line does not offer it. */
  verb?: Verb;
  changes: boolean;
  input: Input;
  /** A result is passed through it, so a field that is not named here cannot leave. */
  output: Output;
  run(context: OperationContext, input: z.output<Input>): Promise<z.input<Output>>;
  /**
   * For one that shows an item: what the item's version is made from, if not from the whole result. Before a change,
   * it must lock whatever can change without an operation.
   */
  stateOf?(context: OperationContext, input: z.output<Input>): Promise<unknown>;
}

type Definition<Input extends z.ZodObject, Output extends z.ZodType> = Omit<Operation<Input, Output>, "changes">;

export function query<Input extends z.ZodObject, Output extends z.ZodType>(
  definition: Definition<Input, Output>,
): Operation<Input, Output> {
  return { ...definition, changes: false };
}

export function change<Input extends z.ZodObject, Output extends z.ZodType>(
  definition: Definition<Input, Output>,
): Operation<Input, Output> {
  return { ...definition, changes: true };
}

export function audit(
  { db, actor }: OperationContext,
  action: string,
  target: { type: string; id: string },
  details?: JsonObject,
): Promise<void> {
  return recordAudit(db, { action, actor, target: { type: target.type, id: target.id }, details });
}

export function refuseFields(problems: readonly Problem[]): void {
  if (problems.length === 0) return;
  const fields = problems.slice(0, 20).map(({ path, message }) => ({ field: formatPath(path), message }));
  const lines = fields.map(({ field, message }) => (field ? `${field}: ${message}` : message));
  throw new GatehouseError("invalid_request", lines.join("\n"), { fields });
}

/** Refuses the field where there is a message, and else does nothing. */
export function refuseField(field: string, message: string | undefined): void {
  if (message) refuseFields([{ path: [field], message }]);
}

export function refuseItems(
  field: string,
  items: readonly string[] | undefined,
  findProblem: (item: string) => string | undefined,
): void {
  refuseFields(
    (items ?? []).flatMap((item, index) => {
      const message = findProblem(item);
      return message ? [{ path: [field, index], message }] : [];
    }),
  );
}

export function conflict(message: string, field?: string): GatehouseError {
  return new GatehouseError("conflict", message, { fields: field === undefined ? undefined : [{ field, message }] });
}
