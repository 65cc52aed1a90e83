import { readSecret, type Variables } from "../platform/environment.ts";
import type { Path, Problem } from "./problems.ts";

const REFERENCE = /\$\$\{|\$\{([^}]*)\}/g;
const MAX_DEPTH = 32;

/** Fills in `${NAME}` after the file is parsed, so a variable's text can never become structure. `$${` is a plain `${`. */
export function fillVariables(value: unknown, variables: Variables, problems: Problem[], path: Path = []): unknown {
  if (typeof value === "string") return fillText(value, variables, (message) => problems.push({ path, message }));
  if (typeof value !== "object" || value === null) return value;
  if (path.length > MAX_DEPTH) {
    problems.push({ path, message: `This is nested more than ${MAX_DEPTH} deep.` });
    return undefined;
  }
  if (Array.isArray(value))
    return value.map((item, index) => fillVariables(item, variables, problems, [...path, index]));
  if (Object.hasOwn(value, "__proto__")) problems.push({ path: [...path, "__proto__"], message: "Use another name." });
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, fillVariables(item, variables, problems, [...path, key])]),
  );
}

function fillText(text: string, variables: Variables, report: (message: string) => void): string {
  return text.replace(REFERENCE, (_, name: string | undefined) => {
    if (name === undefined) return "${";
    if (!/^[A-Za-z_]\w*$/.test(name)) {
      report(`Write a variable as \${NAME}, with no default. For a plain \${, write $\${.`);
      return "";
    }
    const value = readSecret(variables, name);
    if (value === undefined)
      report(`The environment variable ${name} is not set, or is empty. Set it, or ${name}_FILE.`);
    return value ?? "";
  });
}
