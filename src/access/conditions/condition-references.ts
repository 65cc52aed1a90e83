import { shapeOf } from "./condition-shape.ts";
import { cel } from "./conditions.ts";

export interface ConditionReferences {
  /** Those that it asks for as in `"editor" in subject.roles`. */
  names: string[];
  /** Whether it also reads the list in any other way. */
  whole: boolean;
}

/** What a subject has by assignment or membership. */
export type HeldFact = "roles" | "groups" | "organizations" | "attributes";

/** A test of the text alone, which errs towards yes. `subject` as a whole can be indexed by a key that is computed. */
export function mayRead(when: string | undefined, fact: HeldFact): when is string {
  return when !== undefined && (when.includes(fact) || /\bsubject\b(?!\s*\.)/.test(when));
}

/** How a condition reads one of these. For attributes, `names` are the keys that it reads. */
export function findConditionReferences(when: string | undefined, fact: HeldFact): ConditionReferences {
  if (!mayRead(when, fact)) return { names: [], whole: false };
  const isFact = ([root, key]: string[]): boolean => root === "subject" && (key ?? fact) === fact;
  try {
    const { Environment } = cel();
    const { paths, memberships } = shapeOf(new Environment({ enableOptionalTypes: true }).parse(when).ast);
    if (fact === "attributes") {
      const keys = paths.filter(isFact).map(([, , key]) => key);
      return { names: keys.filter((key) => key !== undefined), whole: keys.includes(undefined) };
    }
    const names = memberships.filter(({ path }) => path.length === 2 && isFact(path)).map(({ text }) => text);
    return { names, whole: paths.filter(isFact).length > names.length };
  } catch {
    // Only a condition that was edited in the database does not parse.
    return { names: [], whole: true };
  }
}
