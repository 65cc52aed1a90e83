// npm run bench -- [NAME...] [--rounds N] [--seconds N] [--warm-up N] [--users N] [--audit-entries N].
// The method is in docs/performance.md.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { cpus, loadavg } from "node:os";
import { basename, join } from "node:path";
import { Command, InvalidArgumentError } from "commander";
import { runNpm } from "../scripts/bootstrap/install.js";
import { splitCores } from "./cores.ts";
import { openRig, type Rig, type Sizes, type Timing } from "./rig.ts";

type Scenario = { run(rig: Rig): Promise<void> };

const HERE = import.meta.dirname;
const known = readdirSync(join(HERE, "scenarios")).map((file) => basename(file, ".ts"));

const program = new Command("npm run bench --")
  .argument("[scenario...]", `any of: ${known.join(", ")}; all by default`)
  .option("--rounds <number>", "measured rounds for each server", wholeNumber, 5)
  .option("--seconds <number>", "length of a round", wholeNumber, 5)
  .option("--warm-up <number>", "seconds of load before the first round", wholeNumber, 10)
  .option("--users <number>", "users for many-users, admin-lists and import", rowCount(2000), 1_000_000)
  .option("--audit-entries <number>", "audit entries for admin-lists", rowCount(20_000), 10_000_000)
  .exitOverride(({ exitCode }) => process.exit(exitCode && 2))
  .parse();
const unknown = program.args.find((name) => !known.includes(name));
if (unknown !== undefined) program.error(`There is no scenario ${unknown}. Use one of: ${known.join(", ")}.`);

if (!isInstalled())
  await runNpm("Installing the load generator and Better Auth", process.execPath, ["ci", "--ignore-scripts"], HERE);
const { users, auditEntries, ...timing } = program.opts<Timing & Sizes>();
const cores = splitCores();
console.log(`${cpus()[0]?.model}, Node ${process.version}, load average ${loadavg()[0]?.toFixed(2)} at the start`);
console.log(cores.description);
console.log(`Warm-up of ${timing.warmUp} s, then ${timing.rounds} × ${timing.seconds} s for each server`);

const stop = new AbortController();
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => stop.abort());
try {
  for (const name of program.args.length > 0 ? program.args : known) {
    const scenario: Scenario = await import(`./scenarios/${name}.ts`);
    await using rig = openRig(timing, { users, auditEntries }, cores, stop.signal);
    await scenario.run(rig);
  }
} catch (error) {
  console.error(stop.signal.aborted ? "Stopped." : error);
  process.exitCode = 1;
}

function wholeNumber(text: string): number {
  if (!/^[1-9]\d{0,2}$/.test(text)) throw new InvalidArgumentError("Use a number from 1 to 999.");
  return Number(text);
}

function rowCount(least: number): (text: string) => number {
  return (text) => {
    if (/^\d{1,9}$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`Use a number from ${least} to 999999999.`);
  };
}

function isInstalled(): boolean {
  const packagesIn = (path: string): Record<string, { version?: string }> =>
    existsSync(path) ? JSON.parse(readFileSync(path, "utf8")).packages : {};
  const installed = packagesIn(join(HERE, "node_modules/.package-lock.json"));
  return Object.entries(packagesIn(join(HERE, "package-lock.json"))).every(
    ([path, { version }]) => installed[path]?.version === version,
  );
}
