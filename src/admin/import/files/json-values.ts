import { JSONParser, TokenType } from "@streamparser/json";
import { badSource } from "../records.ts";
import type { SourceLocation } from "../source-location.ts";
import type { TextFile } from "./text-stream.ts";

export interface JsonValue {
  /** Where it begins. */
  place: SourceLocation;
  /** From the root down to it. */
  keys: (string | number | undefined)[];
  value: unknown;
}

const MAX_LINE_LENGTH = 1_000_000;
const MAX_DEPTH = 64;

/** The values at some paths, such as `$.users.*`, of a document that may be too large for memory. */
export async function* readJsonValues(file: TextFile, paths: string[]): AsyncIterable<JsonValue> {
  const parser = new JSONParser({ paths, keepStack: false });
  const found: JsonValue[] = [];
  const openedAt: number[] = [];
  let line = 1;
  let beganAt = 1;
  parser.onToken = ({ token }) => {
    beganAt = token === TokenType.RIGHT_BRACE || token === TokenType.RIGHT_BRACKET ? (openedAt.pop() ?? line) : line;
    if (token === TokenType.LEFT_BRACE || token === TokenType.LEFT_BRACKET) openedAt.push(line);
    if (openedAt.length > MAX_DEPTH) throw new Error("too deep");
  };
  parser.onValue = ({ value, key, stack }) => {
    found.push({
      place: { source: file.name, line: beganAt },
      keys: [...stack.slice(1).map((outer) => outer.key), key],
      value,
    });
  };
  const feed = (act: () => void): void => {
    try {
      act();
    } catch {
      // The parser's own message quotes the text, which may be a secret.
      throw badSource(
        `${file.name}:${line}: This is not valid JSON, is cut short, or is nested over ${MAX_DEPTH} deep.`,
      );
    }
  };
  for await (const text of file.read()) {
    for (const piece of text.match(/[^\n]*\n|[^\n]+/g) ?? []) {
      if (!parser.isEnded || piece.trim() !== "") feed(() => parser.write(piece));
      if (piece.endsWith("\n")) line += 1;
    }
    yield* found.splice(0);
  }
  if (!parser.isEnded) feed(() => parser.end());
}

/** One value a line. A line that is no JSON gives `undefined`. */
export async function* readJsonLines(file: TextFile): AsyncIterable<Omit<JsonValue, "keys">> {
  let line = 0;
  let rest = "";
  function* parseAll(lines: string[]): Iterable<Omit<JsonValue, "keys">> {
    for (const text of lines) {
      line += 1;
      if (text.trim() !== "") yield { place: { source: file.name, line }, value: parseJson(text) };
    }
  }
  for await (const text of file.read()) {
    const lines = (rest + text).split("\n");
    rest = lines.pop() ?? "";
    yield* parseAll(lines);
    if (rest.length > MAX_LINE_LENGTH)
      throw badSource(`${file.name}:${line + 1}: The line is over ${MAX_LINE_LENGTH} characters.`);
  }
  yield* parseAll([rest]);
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export function isJsonObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
