import type { Command } from "commander";

/** Prints a result as one line of JSON under `--json`, and otherwise as lines for a person. */
export function print(command: Command, result: object, lines: string[]): void {
  const shown = command.optsWithGlobals().json ? [JSON.stringify(result)] : lines;
  process.stdout.write(shown.map((line) => `${line}\n`).join(""));
}

/** Ends a command with exit code 1, where its output has already said why. */
export class ReportedFailure extends Error {}
