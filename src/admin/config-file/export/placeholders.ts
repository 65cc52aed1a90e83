/** Where a secret would be. It is no string, so that a user's text can never pass for one. */
export class Placeholder {
  readonly variable: string;

  constructor(variable: string) {
    this.variable = variable;
  }
}

export interface Placeholders {
  variables: string[];
  /** Names a variable after these words, and another where that name is taken. */
  add(...words: string[]): Placeholder;
}

export function createPlaceholders(): Placeholders {
  const variables: string[] = [];
  return {
    variables,
    add(...words) {
      const stem = words.join("_").toUpperCase().replace(/\W/g, "_");
      let variable = stem;
      for (let count = 2; variables.includes(variable); count++) variable = `${stem}_${count}`;
      variables.push(variable);
      return new Placeholder(variable);
    },
  };
}

/** Escapes every `${` in stored text. Else a role's description could read a variable when the file is applied. */
export function toFileValue(value: unknown): unknown {
  if (value instanceof Placeholder) return `\${${value.variable}}`;
  if (typeof value === "string") return value.replaceAll("${", () => "$${");
  if (Array.isArray(value)) return value.map(toFileValue);
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, toFileValue(item)]));
}
