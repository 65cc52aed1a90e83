import { type Command, InvalidArgumentError, Option } from "commander";
import type { Variables } from "../../platform/settings/variables.ts";
import { parseDuration } from "../../platform/validation/duration.ts";
import { identifierSchema } from "../../platform/validation/plain-text.ts";
import { uriSchema } from "../../platform/validation/urls.ts";
import type { ImportKind } from "./import.ts";

const PREFIX_HELP = "a prefix for role names and organization ids, for when those are already in use";
const IGNORE_HELP = "a column to ignore, or table.column; can be repeated";
const STATUS_HELP = "a status with which users can sign in, so that any other disables them; can be repeated";
const EXISTING_HELP = "an existing role to assign, even though it grants more here than in the source; can be repeated";

/** What does the work is loaded when it is called, so that the server does not carry it. */
export function addImportCommands(program: Command, variables: Variables): void {
  const imports = program.command("import").description("import users from another system, or restore a backup");
  const addSource = (kind: ImportKind, description: string): Command =>
    imports
      .command(kind)
      .description(description)
      .option("--dry-run", "show what would be imported, and write nothing; with --json, record by record")
      .option("--skip-invalid", "import the good records even if there are bad ones")
      .option(
        "--encoding <name>",
        "the encoding of the files, if it is not UTF-8, UTF-16 or Windows-1252",
        parseEncoding,
      )
      .action(async (source: string, _, command: Command) =>
        (await import("./import.ts")).runImport(command, variables, kind, source),
      );
  const dateOrder = (): Option =>
    new Option("--date-order <order>", "how to read a date such as 01/02/2030").choices(["dmy", "mdy"]);

  addSource("laravel", "users, roles, permissions, teams, second factors and Sanctum tokens of a Laravel app")
    .argument("<source>", "a mysql://, mariadb://, postgres:// or sqlite: URL, or a folder of CSV tables")
    .requiredOption(
      "--api <name>",
      "the API that gets the app's permissions; created if it does not exist",
      checked(identifierSchema),
    )
    .option(
      "--audience <uri>",
      "the audience of that API, if it is created (default: urn:gatehouse:api:<name>)",
      checked(uriSchema),
    )
    .option("--guard <name>", "the guard whose roles and permissions count (default: the only one, or web)")
    .option("--model <class>", "the users' model (default: App\\Models\\User)")
    .option("--users-table <name>", "(default: users)")
    .option("--table-prefix <text>", "the prefix of the app's table names")
    .option("--role-column <name>", "a column of the users that holds a role (default: role or role_id)")
    .option("--team-column <name>", "(default: team_id)")
    .option("--global-roles", "apply a user's roles and permissions that have no team in their teams too")
    .option("--wildcards", "the app has spatie's wildcard permissions switched on")
    .option("--token-lifetime <duration>", "`expiration` of config/sanctum.php, such as 1440m", parseLifetime)
    .option("--ignore-column <name>", IGNORE_HELP, collect)
    .option("--active-status <value>", STATUS_HELP, collect)
    .option("--existing-role <name>", EXISTING_HELP, collect)
    .option("--prefix <text>", PREFIX_HELP)
    .addOption(dateOrder())
    .addHelpText("after", "\nSecond factors need APP_KEY in the environment, as in the app's .env.");

  addSource("keycloak", "users, passwords, second factors, roles, groups and linked identities of a Keycloak realm")
    .argument("<file>", "the file or folder that `kc.sh export` wrote")
    .option("--realm <name>", "the realm to import, if the export has several")
    .option(
      "--provider <alias=name>",
      "the provider here for one of Keycloak's (default: that of the same issuer); can be repeated",
      collect,
    )
    .option("--drop-factors", "import a user even if their only second factor cannot be imported")
    .option("--existing-role <name>", EXISTING_HELP, collect)
    .option("--prefix <text>", PREFIX_HELP);

  addSource("users", "users from CSV, JSON or JSON Lines, with the fields that they have in the config file")
    .argument("<file>")
    .option("--ignore-column <name>", IGNORE_HELP, collect)
    .option("--active-status <value>", STATUS_HELP, collect)
    .addOption(dateOrder());

  imports
    .command("backup")
    .description("restore what `gatehouse export` wrote, into an empty database, under the same GATEHOUSE_SECRET")
    .argument("<file>", "or - for standard input")
    .option("--dry-run", "check the backup and the secret, and write nothing")
    .action(async (path: string, { dryRun }: { dryRun?: true }, command: Command) =>
      (await import("./backup.ts")).runRestore(command, variables, path, dryRun === true),
    );

  program
    .command("export")
    .description("write the whole state, as a backup or to move it to another database")
    .argument("[file]", "compressed if it ends in .gz (default: standard output)")
    .action(async (path: string | undefined, _, command: Command) =>
      (await import("./backup.ts")).runExport(command, variables, path),
    );
}

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

function checked(schema: typeof uriSchema): (text: string) => string {
  return (text) => {
    const problem = schema.safeParse(text).error?.issues[0]?.message;
    if (problem) throw new InvalidArgumentError(problem);
    return text;
  };
}

function parseEncoding(name: string): string {
  try {
    return new TextDecoder(name).encoding;
  } catch {
    throw new InvalidArgumentError("Specify an encoding such as utf-8, windows-1250 or shift_jis.");
  }
}

function parseLifetime(text: string): number {
  const seconds = /[smhd]$/.test(text) ? parseDuration(text) : undefined;
  if (seconds === undefined) throw new InvalidArgumentError("Specify a number with its unit, such as 1440m or 30d.");
  return seconds;
}
