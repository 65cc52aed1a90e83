import { hash } from "node:crypto";
import type { JsonObject } from "../../platform/database/tables.ts";
import { GatehouseError } from "../../platform/gatehouse-error.ts";
import type { Operation, OperationContext } from "./operation.ts";

/** Whatever has both GET and PATCH at one path. That alone gives a noun versions, in the admin API and the console. */
export interface Item {
  show: Operation;
  /** The keys of the input that name one. */
  keys: string[];
  /** Whether the operation answers with the item itself, and so with its version. */
  isAnswer: boolean;
  /** Whether the operation changes one that exists, and so can depend on its version. */
  isChanged: boolean;
}

export interface Versioning {
  /** The change is refused unless the item has one of these versions. `*` stands for any. */
  expected?: readonly string[] | undefined;
  /** Is told the version that the operation leaves. */
  report?(version: string): void;
}

/** The item that an operation shows, creates or changes: at its own path, or at one below. */
export function findItem(operations: readonly Operation[], operation: Operation): Item | undefined {
  const { route, changes, output } = operation;
  if (!route) return undefined;
  for (const show of operations) {
    if (show.route?.method !== "get") continue;
    const { path } = show.route;
    if (!operations.some((other) => other.route?.method === "patch" && other.route.path === path)) continue;
    const isChanged = changes && `${route.path}/`.startsWith(`${path}/`);
    const creates = route.creates === true && path.replace(/\/\{\w+\}$/, "") === route.path && !isChanged;
    const isAnswer = creates || (route.path === path ? route.method !== "delete" : isChanged && output === show.output);
    const keys = [...path.matchAll(/\{(\w+)\}/g)].map(([, key]) => key as string);
    if (isAnswer || isChanged) return { show, keys, isAnswer, isChanged };
  }
  return undefined;
}

/** The same operation, which compares and reads the version inside its own transaction, and so under its locks. */
export function withVersion(operation: Operation, item: Item, { expected, report }: Versioning): Operation {
  const { show, keys } = item;
  const read = async (context: OperationContext, named: JsonObject, shown?: unknown): Promise<string> => {
    const input = show.input.parse(Object.fromEntries(keys.map((key) => [key, named[key] ?? named.id])));
    if (show.stateOf) return digestOf(await show.stateOf(context, input));
    return digestOf(show.output.parse(shown ?? (await show.run(context, input))));
  };
  return {
    ...operation,
    async run(context, input) {
      if (expected && item.isChanged) {
        const version = await read(context, input);
        if (!expected.includes(version) && !expected.includes("*"))
          throw new GatehouseError(
            "precondition_failed",
            "This has changed since it was read, so nothing was saved. Read it again, and repeat the change.",
          );
      }
      const result = await operation.run(context, input);
      if (report && item.isAnswer) {
        // The result names it, since a change may have replaced the email address that the input named it by.
        const named = result as JsonObject;
        if (operation === show) report(await read(context, named, result));
        else report(await read({ ...context, changes: false, snapshot: await context.reload() }, named));
      }
      return result;
    },
  };
}

/** Of the content, so a change by any route gives a new version. The order of an object's keys does not count. */
function digestOf(state: unknown): string {
  const sorted = (_: string, value: unknown): unknown =>
    typeof value === "object" && value !== null && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value).sort(([first], [second]) => (first < second ? -1 : 1)))
      : value;
  return hash("sha256", JSON.stringify(state, sorted), "base64url").slice(0, 22);
}
