import { z } from "zod";
import { suggestName } from "./nearest-name.ts";

export type Path = readonly PropertyKey[];

/** Something wrong at a key of some input. The message says how to fix it, and never repeats a secret. */
export interface Problem {
  path: Path;
  message: string;
}

type Issue = z.core.$ZodIssue;

const KINDS: Record<string, string> = {
  string: "text",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
  array: "a list, such as [one, two]",
  object: "keys with values",
  record: "names, each with its own value",
};
const UNITS: Record<string, string> = { string: " characters", array: " items" };

/** Wording for the issues that the schema gives no words of its own. */
export function wordIssue(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === "invalid_type") {
    const kind = KINDS[issue.expected] ?? issue.expected;
    if (issue.input === undefined) return `This is missing. Set it to ${kind}.`;
    if (issue.input !== null) return `This must be ${kind}.`;
    const quoting = issue.expected === "string" ? " Text that starts with # or & needs quotes." : "";
    return `This has no value. Set it to ${kind}, or remove the key if it is optional.${quoting}`;
  }
  if (issue.code === "invalid_union") return "This value cannot be stored. Put quotes around it.";
  if (issue.code === "invalid_value") {
    return `${issue.input === undefined ? "This is missing. " : ""}Use one of: ${issue.values.join(", ")}.`;
  }
  if (issue.code === "too_small") {
    return issue.input === "" ? "This is empty." : `Use at least ${issue.minimum}${UNITS[issue.origin] ?? ""}.`;
  }
  return issue.code === "too_big" ? `Use at most ${issue.maximum}${UNITS[issue.origin] ?? ""}.` : undefined;
}

export function toProblems(schema: z.ZodType, issues: readonly Issue[]): Problem[] {
  return issues.flatMap((issue): Problem[] => {
    const { path } = issue;
    if (issue.code === "invalid_key") return [{ path, message: issue.issues[0]?.message ?? issue.message }];
    if (issue.code !== "unrecognized_keys") return [{ path, message: issue.message }];
    // The keys of a union are those of all its options, so they may include the very ones that were refused.
    const known = keysAt(schema, path).filter((key) => !issue.keys.includes(key));
    return issue.keys.map((key) => ({
      path: [...path, key],
      message: `There is no such key.${suggestName(key, known)}`,
    }));
  });
}

function keysAt(schema: z.core.$ZodType | undefined, path: Path): string[] {
  const [key, ...rest] = path;
  if (schema instanceof z.ZodObject)
    return key === undefined ? Object.keys(schema.shape) : keysAt(schema.shape[String(key)], rest);
  if (schema instanceof z.ZodPipe) return [...keysAt(schema.in, path), ...keysAt(schema.out, path)];
  if (schema instanceof z.ZodUnion) return [...new Set(schema.options.flatMap((option) => keysAt(option, path)))];
  if (schema instanceof z.ZodRecord) return keysAt(schema.valueType, rest);
  if (schema instanceof z.ZodArray) return keysAt(schema.element, rest);
  const isWrapper =
    schema instanceof z.ZodDefault ||
    schema instanceof z.ZodPrefault ||
    schema instanceof z.ZodOptional ||
    schema instanceof z.ZodNullable;
  return isWrapper ? keysAt(schema.unwrap(), path) : [];
}

export function formatPath(path: Path): string {
  const steps = path.map((key) => {
    if (typeof key === "number") return `[${key}]`;
    return /^[\w-]+$/.test(String(key)) ? `.${String(key)}` : `[${JSON.stringify(String(key))}]`;
  });
  return steps.join("").replace(/^\./, "");
}
