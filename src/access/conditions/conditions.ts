import type { ParseResult } from "@marcbachmann/cel-js";
import type { RE2JS } from "re2js";
import { z } from "zod";
import { GatehouseError } from "../../platform/gatehouse-error.ts";
import { lazyPackage } from "../../platform/lazy-package.ts";
import { suggestName } from "../../platform/validation/nearest-name.ts";
import { isStorableJson } from "../../platform/validation/plain-text.ts";
import { bulkAt, type Facts } from "./condition-facts.ts";
import { type Shape, shapeOf } from "./condition-shape.ts";

/** Gives true or false, or why it could not be evaluated. It never throws. */
export type Condition = (facts: Facts) => boolean | { failure: string };

/** A CEL expression of any type. `evaluate` never throws. */
export interface Expression<Input> {
  /** As far as it is known before any facts are: `dyn` where it is not. */
  type: string;
  evaluate(facts: Input): { value: unknown } | { failure: string };
}

/** The type of each variable, or of each of its fields. */
export type Variables = Record<string, string | Record<string, string>>;

const LIMITS = { characters: 2000, nodes: 200, loops: 4, loopDepth: 2, patternSize: 500, steps: 200_000 };

const MAP = "map<string, dyn>";
export const SUBJECT_FIELDS = {
  type: "string",
  id: "string",
  username: "string",
  name: "string",
  email: "string",
  email_verified: "bool",
  roles: "list<string>",
  groups: "list<string>",
  organizations: "list<string>",
  attributes: MAP,
};
const VARIABLES = {
  subject: { ...SUBJECT_FIELDS, properties: MAP },
  resource: { type: "string", id: "string", properties: MAP },
  action: { name: "string", properties: MAP },
  context: MAP,
};

export const cel = lazyPackage<typeof import("@marcbachmann/cel-js")>("@marcbachmann/cel-js");
const re2 = lazyPackage<typeof import("re2js")>("re2js");

/** The library's `matches` backtracks, and a caller's text could make it run for minutes. CEL specifies RE2. */
const LINEAR_MATCHES = "matchesLinearly";

/** Checks that a condition compiles and keeps to the limits. */
export const conditionSchema = z
  .string()
  .min(1)
  .max(LIMITS.characters, { abort: true })
  .refine(isStorableJson, { error: "Remove the NUL or broken character.", abort: true })
  .superRefine((text, context) => {
    try {
      createConditionCompiler()(text);
    } catch (error) {
      if (!(error instanceof GatehouseError)) throw error;
      context.addIssue(error.message);
    }
  });

/** The compiler throws `invalid_request`, with the place in the text and the way to fix it. */
export function createConditionCompiler(): (text: string) => Condition {
  const compile = createExpressionCompiler<Facts>("condition", VARIABLES);
  return (text) => toCondition(compile(text));
}

export function toCondition<Input>({ type, evaluate }: Expression<Input>): (facts: Input) => ReturnType<Condition> {
  if (type !== "bool" && type !== "dyn") throw refusal(`A condition must give true or false, and this gives ${type}.`);
  return (facts) => {
    const result = evaluate(facts);
    if ("failure" in result) return result;
    return typeof result.value === "boolean" ? result.value : { failure: "it gave neither true nor false" };
  };
}

/** Policies, an app's `access` and its claims all compile here, so they share one language and one cost limit. */
export function createExpressionCompiler<Input extends object>(
  noun: string,
  variables: Variables,
): (text: string) => Expression<Input> {
  const patterns = new Map<string, RE2JS>();
  const { Environment } = cel();
  const environment = new Environment({
    enableOptionalTypes: true,
    homogeneousAggregateLiterals: false,
    limits: { maxAstNodes: LIMITS.nodes },
  }).registerFunction(`string.${LINEAR_MATCHES}(string): bool`, (text: string, pattern: string) =>
    (patterns.get(pattern) as RE2JS).matcher(text).find(),
  );
  for (const [name, schema] of Object.entries(variables))
    environment.registerVariable(typeof schema === "string" ? { name, type: schema } : { name, schema });

  return (text) => {
    if (text.length > LIMITS.characters) throw refusal(`Use at most ${LIMITS.characters} characters.`);
    if (!isStorableJson(text)) throw refusal("Remove the NUL or broken character.");
    const { error, type = "dyn" } = environment.check(text);
    if (error) throw refusal(`The ${noun} ${explainError(error, text, variables)}`);
    const shape = shapeOf(environment.parse(text).ast);
    refuseCostlyShape(shape);
    const matches = shape.methods.filter(({ name }) => name === "matches");
    for (const { args } of matches) patterns.set(...compilePattern(args[0]?.op === "value" ? args[0].args : undefined));
    const linear = matches
      .map(({ receiver }) => text.indexOf("matches", receiver.range.end))
      .sort((first, second) => second - first)
      .reduce((rest, at) => rest.slice(0, at) + LINEAR_MATCHES + rest.slice(at + "matches".length), text);
    const program = environment.parse(linear);
    if (shapeOf(program.ast).methods.some(({ name }) => name === "matches"))
      throw refusal("Remove the comment before `matches`.");
    return { type, evaluate: bounded(program, shape) };
  };
}

function refuseCostlyShape({ loops, loopDepth, methods }: Shape): void {
  if (loops > LIMITS.loops || loopDepth > LIMITS.loopDepth) {
    throw refusal(
      `Use at most ${LIMITS.loops} of all, exists, exists_one, map and filter, nested at most ${LIMITS.loopDepth} deep.`,
    );
  }
  if (methods.some(({ name }) => name === "bind" || name === LINEAR_MATCHES)) {
    throw refusal("cel.bind is not offered, since its cost has no bound. Write the value out.");
  }
}

function compilePattern(pattern: unknown): [string, RE2JS] {
  if (typeof pattern !== "string") throw refusal("Write the pattern of `matches` as a literal in quotes.");
  let compiled: RE2JS;
  try {
    compiled = re2().RE2JS.compile(pattern);
  } catch (cause) {
    throw refusal(`The pattern of \`matches\` is not valid RE2: ${(cause as Error).message}.`);
  }
  if (compiled.programSize() > LIMITS.patternSize)
    throw refusal("The pattern of `matches` is too large. Use smaller repeats.");
  return [pattern, compiled];
}

/** Works out the most steps that these facts can cause, before taking any. */
function bounded(program: ParseResult, shape: Shape): Expression<object>["evaluate"] {
  const { nodes, loopDepth, longestLiteral, additions, paths, methods } = shape;
  // These two work through a text character by character, and `split` may make a list of it.
  const splits = methods.some(({ name }) => name === "split");
  const weight = splits || methods.some(({ name }) => name === "matches") ? 16 : 1;
  // A joined list is longer than any in the facts, and each `map` can join the result again.
  const growth = (1 + additions) ** (1 + methods.filter(({ name }) => name === "map").length);
  return (facts) => {
    try {
      const bulks = paths.map((path) => bulkAt(facts, path));
      const size = bulks.reduce((sum, bulk) => sum + bulk.size * weight, 0);
      const longest = Math.max(1, longestLiteral, splits ? size : 0, ...bulks.map((bulk) => bulk.longest));
      if ((longest * growth) ** loopDepth * (nodes + size) > LIMITS.steps)
        return { failure: `its data could take over ${LIMITS.steps} steps` };
      return { value: program(facts) };
    } catch (error) {
      const failure = ((error as { summary?: string }).summary ?? "it could not be evaluated").slice(0, 200);
      const mixesNumbers = /overload.*(double.*int|int.*double)/.test(failure);
      return { failure: mixesNumbers ? `${failure} (a number from JSON is a double: write 1.0, or int(…))` : failure };
    }
  };
}

function explainError(
  { code, summary, range }: { code: string; summary: string; range?: { start: number; end: number } },
  text: string,
  variables: Variables,
): string {
  const word = text.slice(range?.start, range?.end);
  const owner = /(\w+)\.\??$/.exec(text.slice(0, range?.start))?.[1] ?? "";
  const known: Record<string, string[]> = {
    unknown_variable: Object.keys(variables),
    no_such_key: typeof variables[owner] === "object" ? Object.keys(variables[owner]) : [],
  };
  const place = range ? ` at character ${range.start + 1}` : "";
  return `does not compile${place}: ${summary.replace(/\.$/, "")}.${suggestName(word, known[code] ?? [])}`;
}

function refusal(message: string): GatehouseError {
  return new GatehouseError("invalid_request", message);
}
