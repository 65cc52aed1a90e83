import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { median, printVerdict, withRange } from "./compare.ts";
import type { Gatehouse, Rig } from "./rig.ts";

const MAX_START_SECONDS = 2;
const MAX_IDLE_MB = 200;

/** Stops the server and its PostgreSQL, then times whole starts, and weighs the last one once it is idle. */
export async function measureFootprint(rig: Rig, filled: Gatehouse, title: string): Promise<void> {
  console.log(`\nStart and idle memory, ${title}`);
  const startAlone = await filled.shutDown();
  const idleSeconds = 2 * rig.timing.warmUp;
  const seconds: number[] = [];
  while (seconds.length < rig.timing.rounds) {
    const startedAt = performance.now();
    await using server = await startAlone();
    assert((await fetch(`${server.issuer}/readyz`)).ok, "the server said that it runs, and is not ready");
    seconds.push((performance.now() - startedAt) / 1000);
    if (seconds.length < rig.timing.rounds) continue;

    const start = `Seconds to start: ${withRange(seconds, 2)}`;
    printVerdict(start, `under ${MAX_START_SECONDS}`, median(seconds) < MAX_START_SECONDS);
    if (!existsSync("/proc/self/smaps_rollup")) return console.log("  Memory is unknown: PSS needs Linux.");
    await sleep(idleSeconds * 1000, undefined, { signal: rig.stopping });
    const postgres = familyOf(Number.parseInt(readFileSync(filled.postmasterFile, "utf8"), 10));
    const own = familyOf(server.pid).filter((pid) => !postgres.includes(pid));
    const [ownMb, postgresMb] = [megabytesOf(own), megabytesOf(postgres)];
    const parts = `Gatehouse ${ownMb}, and ${postgresMb} in ${postgres.length} processes of PostgreSQL`;
    const memory = `MB of PSS after ${idleSeconds} s: ${ownMb + postgresMb} (${parts})`;
    printVerdict(memory, `under ${MAX_IDLE_MB}`, ownMb + postgresMb < MAX_IDLE_MB);
  }
}

function familyOf(pid: number): number[] {
  const { stdout } = spawnSync("pgrep", ["-P", String(pid)], { encoding: "utf8" });
  return [pid, ...(stdout.match(/\d+/g) ?? []).map(Number).flatMap(familyOf)];
}

/** In millions of bytes. A process that has ended meanwhile, such as a vacuum's, counts for nothing. */
function megabytesOf(pids: number[]): number {
  const files = pids.map((pid) => `/proc/${pid}/smaps_rollup`).filter(existsSync);
  const kib = files.map((file) => Number(/^Pss: +(\d+)/m.exec(readFileSync(file, "utf8"))?.[1] ?? 0));
  return Math.round((kib.reduce((sum, each) => sum + each, 0) * 1024) / 1e6);
}
