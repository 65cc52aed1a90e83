import { join } from "node:path";
import type { Command } from "commander";
import { SETUP_LINK_HOURS } from "../accounts/registration/first-administrator.ts";
import { packagePath } from "../platform/package-path.ts";
import type { Environment } from "../platform/settings/environment.ts";
import type { Variables } from "../platform/settings/variables.ts";
import { print } from "./output.ts";
import { stopSignal } from "./stop-signal.ts";

export interface RunningServer extends AsyncDisposable {
  environment: Environment;
  port: number;
  metricsPort: number | undefined;
  issuer: string;
  /** Only while there is no administrator. */
  setupUrl: string | undefined;
  clientCount: number;
  /** The mail server in the settings. */
  smtpHost: string | undefined;
  warnings: string[];
  /** With workers: rejects when it can serve no more. */
  failed: Promise<never> | undefined;
}

export interface Launch {
  variables: Variables;
  startServer(variables: Variables): Promise<RunningServer>;
  runWorker(variables: Variables, stopped: Promise<void>): Promise<void>;
}

const SLOW_START_MS = 30_000;

export function addServeCommand(program: Command, { variables, startServer, runWorker }: Launch): void {
  program.command("worker", { hidden: true }).action(() => runWorker(variables, stopSignal()));
  program
    .command("serve")
    .description("migrate the database, apply the config file and serve")
    .action(async () => {
      const stopped = stopSignal();
      await using server = await watchStart(startServer(variables), stopped);
      const { issuer, port, setupUrl, warnings } = server;
      print(program, { issuer, port, setup_url: setupUrl, warnings }, startUpText(server));
      await Promise.race([stopped, server.failed ?? stopped]);
    });
}

/** A start can wait for a lock without end. Each of its steps is a transaction, so it is safe to give up. */
async function watchStart<T>(start: Promise<T>, stopped: Promise<void>): Promise<T> {
  let giveUp = false;
  const slow = setTimeout(() => {
    process.stderr.write(
      "Still starting. It may be migrating, or waiting for an import or another replica's migration.\n",
    );
    void stopped.then(() => giveUp && process.exit(1));
    giveUp = true;
  }, SLOW_START_MS);
  try {
    return await start;
  } finally {
    clearTimeout(slow);
    giveUp = false;
  }
}

function startUpText({
  environment,
  port,
  metricsPort,
  issuer,
  setupUrl,
  clientCount,
  smtpHost,
  warnings,
}: RunningServer): string[] {
  const { host, databaseUrl, redisUrl, smtpUrl, dataDir, configPath } = environment;
  const mailServer = smtpUrl ? "SMTP_URL" : smtpHost;
  const guide = packagePath("docs", "getting-started.md");
  const next =
    clientCount === 0
      ? [
          `Next: add your app in the console, or list it under \`clients\` in ${configPath ?? "gatehouse.yaml"}.`,
          "To see a sample app first, run `gatehouse demo` (in a clone: `npm run demo`).",
        ]
      : ["Next: give your app the issuer above, with its client id and secret."];
  return [
    "",
    "Gatehouse is running.",
    "",
    `  Issuer     ${issuer}`,
    `  Discovery  ${issuer}/.well-known/openid-configuration`,
    `  Console    ${issuer}/admin`,
    `  Listening  ${host}, port ${port}${environment.workers > 1 ? `, with ${environment.workers} workers` : ""}`,
    `  Database   ${databaseUrl ? "PostgreSQL at DATABASE_URL" : `embedded PostgreSQL in ${dataDir}`}`,
    `  Sessions   ${redisUrl ? "Redis at REDIS_URL" : "in the database"}`,
    `  Mail       ${mailServer ? `sent through ${mailServer}` : `not sent, since neither SMTP_URL nor a mail server is set: it is written to ${join(dataDir, "mail")}`}`,
    ...(metricsPort === undefined ? [] : [`  Metrics    /metrics on port ${metricsPort}`]),
    `  Config     ${configPath ?? "no file, so what is stored stays as it is"}`,
    "",
    ...warnings.flatMap((warning) => [`Warning: ${warning}`, ""]),
    ...(setupUrl
      ? [
          `There is no administrator yet. This link creates one. It works once, for ${SETUP_LINK_HOURS} hours:`,
          `  ${setupUrl}`,
          "",
        ]
      : []),
    ...next,
    `The steps are in ${guide}`,
    "",
  ];
}
