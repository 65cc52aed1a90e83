import { CONNECTIONS, type Measurement } from "./load.ts";
import type { Rig } from "./rig.ts";

const MIN_BUSY = 0.9;

interface Entrant {
  name: string;
  /** The share of the usual time that it gets, where it is shown only for scale. */
  timeShare?: number;
}

/** Loads each target in turn, and prints the medians and gives each one's rounds. Ratios are to the first target. */
export async function compare<Target extends Entrant>(
  { timing, stopping }: Rig,
  title: string,
  targets: Target[],
  applyLoad: (target: Target, extent: { duration: number }, stopping: AbortSignal) => Promise<Measurement>,
): Promise<Measurement[][]> {
  console.log(`\n${title}, ${CONNECTIONS} connections`);
  const load = (target: Target, seconds: number): Promise<Measurement> =>
    applyLoad(target, { duration: Math.ceil(seconds * (target.timeShare ?? 1)) }, stopping);
  for (const target of targets) await load(target, timing.warmUp);

  const entries = targets.map((target) => ({ target, rounds: [] as Measurement[] }));
  for (let round = 0; round < timing.rounds; round += 1) {
    // The order alternates, so that a machine that drifts favours nobody.
    for (const { target, rounds } of round % 2 === 0 ? entries : entries.toReversed()) {
      rounds.push(await load(target, timing.seconds));
    }
  }

  printComparison(entries.map(({ target, rounds }) => ({ name: target.name, rounds })));
  return entries.map(({ rounds }) => rounds);
}

export function printComparison(entries: { name: string; rounds: Measurement[] }[]): void {
  const baseline = entries[0]?.rounds ?? [];
  printRow(["", "requests/s (range)", "ratio (range)", "p50 ms", "p99 ms", "core used", "CPU µs"]);
  for (const { name, rounds } of entries) {
    const all = (key: keyof Measurement): number[] => rounds.map((measured) => measured[key]);
    const busy = median(all("busy"));
    printRow([
      name,
      withRange(all("perSecond"), 0),
      withRange(ratiosOf(rounds, baseline), 2),
      median(all("p50Ms")).toFixed(1),
      median(all("p99Ms")).toFixed(1),
      Number.isNaN(busy) ? "unknown" : `${Math.round(busy * 100)}%`,
      Number.isNaN(busy) ? "unknown" : median(rounds.map((round) => (1e6 * round.busy) / round.perSecond)).toFixed(1),
    ]);
  }
  if (entries.some(({ rounds }) => rounds.some(({ busy }) => busy < MIN_BUSY))) {
    console.log("  A server did not fill its core in some round: the machine is busy, or something else is the limit.");
  }
}

/** A missed target is a result, and does not fail the run. */
export function printVerdict(figure: string, target: string, isMet: boolean): void {
  console.log(`  ${figure}. Target ${target}: ${isMet ? "met" : "MISSED"}`);
}

export function judgeRatio(against: string, rounds: Measurement[] = [], baseline: Measurement[] = [], least = 1): void {
  const ratios = ratiosOf(rounds, baseline);
  printVerdict(`Against ${against}: ${withRange(ratios, 2)}`, String(least), median(ratios) >= least);
}

export function ratiosOf(rounds: Measurement[], baseline: Measurement[]): number[] {
  return rounds.map(({ perSecond }, round) => perSecond / Number(baseline[round]?.perSecond));
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (Number(sorted[Math.floor(middle)]) + Number(sorted[Math.ceil(middle)])) / 2;
}

export function withRange(values: number[], digits: number): string {
  const [mid, low, high] = [median(values), Math.min(...values), Math.max(...values)].map((n) => n.toFixed(digits));
  return `${mid} (${low}–${high})`;
}

function printRow([name = "", ...cells]: string[]): void {
  console.log(`  ${name.padEnd(20)}${cells.map((cell, column) => cell.padStart(column < 2 ? 21 : 11)).join("")}`);
}
