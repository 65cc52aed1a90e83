import type { Command } from "commander";
import { OPERATOR } from "../admin/operations/guards/administrator.ts";
import type { Operation, Verb } from "../admin/operations/operation.ts";
import { createPerform } from "../admin/operations/perform.ts";
import { inputKeysOf } from "../admin/operations/schemas/input-keys.ts";
import { RESOURCES } from "../admin/resources/index.ts";
import { createPasswordHasher } from "../credentials/password/password-hasher.ts";
import { createPasswordRules } from "../credentials/password/password-rules.ts";
import type { JsonObject } from "../platform/database/tables.ts";
import { readEnvironment } from "../platform/settings/environment.ts";
import { issuerOf } from "../platform/settings/issuer.ts";
import type { Variables } from "../platform/settings/variables.ts";
import { addKeyOptions } from "./key-options.ts";
import { print } from "./output.ts";
import { describeResult } from "./result-text.ts";
import { withStorage } from "./with-storage.ts";

export function addNounCommands(program: Command, variables: Variables): void {
  for (const { command, operations } of RESOURCES) {
    if (!command) continue;
    const noun = program.command(command.name).description(command.description);
    // Only for the noun that is called, so that `serve` does not pay for reading every schema.
    program.hook("preSubcommand", (_, called) => {
      if (called !== noun) return;
      for (const operation of operations) if (operation.verb) addVerb(noun, operation, operation.verb, variables);
    });
  }
}

function addVerb(
  noun: Command,
  operation: Operation,
  { usage, example, columns, present }: Verb,
  variables: Variables,
): void {
  const [verb = "", ...positions] = usage.split(" ");
  const command = noun.command(verb).description(operation.summary);
  const keys = inputKeysOf(operation);
  const readers = new Map<string, () => unknown>();
  for (const [index, position] of positions.entries()) {
    const name = position.replace(/\W/g, "");
    command.argument(position, keys.find((key) => key.name === name)?.description);
    readers.set(name, () => command.processedArgs[index]);
  }
  for (const key of keys) if (!readers.has(key.name)) readers.set(key.name, addKeyOptions(command, key));
  if (example) command.addHelpText("after", `\nExample:\n  gatehouse ${noun.name()} ${verb} ${example}`);

  command.action(async () => {
    const input = Object.fromEntries(
      [...readers].map(([name, read]) => [name, read()]).filter(([, value]) => value !== undefined),
    );
    const { issuer, port, smtpUrl } = readEnvironment(variables);
    const issuerUrl = issuerOf(issuer ?? `http://localhost:${port}`).url;
    const findPasswordProblem = createPasswordRules(issuer);
    const result = (await withStorage(variables, ({ db, keyring }) =>
      createPerform({ db, issuerUrl, keyring, hasher: createPasswordHasher(), findPasswordProblem, smtpUrl })(
        OPERATOR,
        operation,
        input,
      ),
    )) as JsonObject | undefined;
    const presented = result && present?.(result, issuerUrl);
    if (presented) print(command, presented.json, presented.lines);
    else print(command, result ?? { done: true }, describeResult(result, columns));
  });
}
