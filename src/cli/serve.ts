import { join } from "node:path";
import type { Command } from "commander";
import { SETUP_LINK_HOURS } from "../operations/first-administrator.ts";
import type { Environment } from "../platform/environment.ts";
import { packagePath } from "../platform/package-path.ts";
import type { Variables } from "../platform/variables.ts";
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
  warnings: string[];
}

export interface Launch {
  variables: Variables;
  startServer(variables: Variables): Promise<RunningServer>;
  runWorker(variables: Variables, stopped: Promise<void>): Promise<void>;
}

export function addServeCommand(program: Command, { variables, startServer, runWorker }: Launch): void {
  program.command("worker", { hidden: true }).action(() => runWorker(variables, stopSignal()));
  program
    .command("serve")
    .description("migrate the database, apply the config file and serve")
    .action(async () => {
      const stopped = stopSignal();
      await using server = await startServer(variables);
      const { issuer, port, setupUrl, warnings } = server;
      print(program, { issuer, port, setup_url: setupUrl, warnings }, startUpText(server));
      await stopped;
    });
}

function startUpText({
  environment,
  port,
  metricsPort,
  issuer,
  setupUrl,
  clientCount,
  warnings,
}: RunningServer): string[] {
  const { host, databaseUrl, redisUrl, smtpUrl, dataDir, configPath } = environment;
  const guide = packagePath("docs", "connecting-an-app.md");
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
    `  Mail       ${smtpUrl ? "sent through SMTP_URL" : `not sent, since SMTP_URL is not set: it is written to ${join(dataDir, "mail")}`}`,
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
