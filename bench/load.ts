import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import autocannon from "autocannon";
import type { Server } from "./rig.ts";

/** One kind of request to one server. */
export interface Target {
  name: string;
  server: Server;
  url: string;
  request: { method: string; headers: Record<string, string>; body?: string };
  /** Throws unless these bodies, a sample of a run's answers, are right. */
  verify(bodies: string[]): Promise<void>;
}

export interface Measurement {
  requests: number;
  perSecond: number;
  p50Ms: number;
  p99Ms: number;
  /** The share of one core that the server used. Far below 1, something else was the limit. NaN without /proc. */
  busy: number;
}

export const CONNECTIONS = 16;
const SAMPLE_EVERY = 100;
const STOP_CHECK_MS = 100;
const TICKS_PER_SECOND = 100;

/** Runs for `duration` seconds or for an `amount` of requests. Any answer but a right one fails the run. */
export async function applyLoad(
  { name, server, url, request, verify }: Target,
  extent: { duration: number } | { amount: number },
  stopping: AbortSignal,
): Promise<Measurement> {
  stopping.throwIfAborted();
  const sample: string[] = [];
  let requests = 0;
  let refusal: string | undefined;
  // From the first answer to the last, which leaves out the load generator's own start and end.
  const first = { at: 0, cpu: 0 };
  let lastAt = 0;
  const onResponse = (status: number, body: string): void => {
    lastAt = performance.now();
    if (requests === 0) Object.assign(first, { at: lastAt, cpu: cpuSeconds(server.pid) });
    if (status !== 200) refusal ??= `${status} ${body}`;
    if (requests++ % SAMPLE_EVERY === 0) sample.push(body);
  };

  const options = { url, connections: CONNECTIONS, requests: [{ ...request, onResponse }], bailout: 1, ...extent };
  const { errors, latency } = await autocannon({ ...options, sampleInt: STOP_CHECK_MS });
  const seconds = (lastAt - first.at) / 1000;
  stopping.throwIfAborted();
  if (refusal) throw new Error(`${name} answered ${refusal}`);
  if (errors > 0 || requests === 0) throw new Error(`${name}: ${errors} failed connections, ${requests} answers`);
  const busy = (cpuSeconds(server.pid) - first.cpu) / seconds;
  await verify(sample);
  return { requests, perSecond: requests / seconds, p50Ms: latency.p50, p99Ms: latency.p99, busy };
}

/** Ends a run that began at `start`, with one latency for each request. */
export function summarize({ pid }: Server, start: { at: number; cpu: number }, latenciesMs: number[]): Measurement {
  const seconds = (performance.now() - start.at) / 1000;
  const busy = (cpuSeconds(pid) - start.cpu) / seconds;
  const sorted = Float64Array.from(latenciesMs).sort();
  const requests = sorted.length;
  const percentile = (share: number): number => Number(sorted[Math.floor(requests * share)]);
  return { requests, perSecond: requests / seconds, p50Ms: percentile(0.5), p99Ms: percentile(0.99), busy };
}

/** User and system time of all threads: fields 14 and 15 in proc_pid_stat(5). */
export function cpuSeconds(pid: number): number {
  const path = `/proc/${pid}/stat`;
  const fields = existsSync(path)
    ? readFileSync(path, "utf8")
        .replace(/^.*\) /, "")
        .split(" ")
    : [];
  return (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND;
}

export function residentMib({ pid }: Server): number {
  return Math.round(Number(execFileSync("ps", ["-o", "rss=", "-p", String(pid)], { encoding: "utf8" })) / 1024);
}
