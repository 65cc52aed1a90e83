import type { Command } from "commander";
import { applyConfigFile, dryRunConfigFile, type Outcome } from "../../admin/config-file/apply.ts";
import { readConfigFor } from "../../admin/config-file/first-start.ts";
import { configJsonSchema } from "../../admin/config-file/json-schema.ts";
import type { ConfigFile } from "../../admin/config-file/read.ts";
import { formatProblems } from "../../admin/config-file/validation/problems.ts";
import { createPasswordHasher } from "../../credentials/password/password-hasher.ts";
import { createPasswordRules } from "../../credentials/password/password-rules.ts";
import { inDryRun } from "../../platform/database/dry-run.ts";
import { GatehouseError } from "../../platform/gatehouse-error.ts";
import { createLog } from "../../platform/observability/log.ts";
import { readEnvironment } from "../../platform/settings/environment.ts";
import type { Variables } from "../../platform/settings/variables.ts";
import { print, ReportedFailure } from "../output.ts";
import { withStorage } from "../with-storage.ts";
import { describeOutcome } from "./plan-text.ts";

const FILE_HELP = "the config file (default: GATEHOUSE_CONFIG, or ./gatehouse.yaml)";
const PRUNE_HELP = "delete what was removed from the file, with its assignments, consents, tokens and keys";

export function addPlanCommands(program: Command, variables: Variables): void {
  const readFile = (given: string | undefined): Promise<ConfigFile> => {
    const environment = readEnvironment(variables);
    const path = given ?? environment.configPath;
    if (path !== undefined) return readConfigFor(environment, path, variables);
    throw new GatehouseError(
      "invalid_config",
      "There is no gatehouse.yaml in this folder. Name a file, or set GATEHOUSE_CONFIG.",
    );
  };
  const report = (file: ConfigFile, outcome: Outcome, applied: boolean): void => {
    const { changes, access, apps, warnings } = outcome;
    const failures = outcome.failedTests.flatMap((failure) => formatProblems([failure], file.locate));
    const tests = {
      passed: file.config.tests.length - outcome.skippedTests - failures.length,
      failed: failures.length,
      failures,
    };
    print(program, { applied, changes, access, apps, tests, warnings }, describeOutcome(outcome, tests, applied));
  };

  program
    .command("plan")
    .description("show what the config file would change and who would gain or lose access, and run its tests")
    .argument("[file]", FILE_HELP)
    .option("--check", "exit with 1 if there is any difference")
    .option("--prune", `also show what it would mean to ${PRUNE_HELP}`)
    .action(async (path: string | undefined, { check, prune }: { check?: true; prune?: true }) => {
      const file = await readFile(path);
      const environment = readEnvironment(variables);
      const outcome = await inDryRun(environment, createLog(environment.logLevel), (db, keyring) =>
        dryRunConfigFile({ db, keyring, findPasswordProblem: createPasswordRules(environment.issuer) }, file, {
          prune,
          review: true,
        }),
      );
      report(file, outcome, false);
      if (
        outcome.failedTests.length > 0 ||
        (check && outcome.changes.length + outcome.access.length + outcome.apps.length > 0)
      )
        throw new ReportedFailure();
    });

  program
    .command("apply")
    .description("apply the config file to the database: all of it, or nothing if a test fails")
    .argument("[file]", FILE_HELP)
    .option("--prune", PRUNE_HELP)
    .action(async (path: string | undefined, { prune }: { prune?: true }) => {
      const file = await readFile(path);
      await withStorage(
        variables,
        async ({ db, keyring }) => {
          const dependencies = {
            db,
            keyring,
            hasher: createPasswordHasher(),
            findPasswordProblem: createPasswordRules(readEnvironment(variables).issuer),
          };
          report(file, await applyConfigFile(dependencies, file, { prune, review: true }), true);
        },
        { mayCreate: true },
      );
    });

  program
    .command("schema")
    .description("print the config file's JSON Schema, for an editor")
    .action(() => {
      const schema = configJsonSchema();
      print(program, schema, [JSON.stringify(schema, null, 2)]);
    });
}
