import { execFileSync, spawnSync } from "node:child_process";

export interface Cores {
  description: string;
  /** Goes before a server's command, to keep all its threads on the core that is measured. */
  serverPrefix: string[];
  moveToServerCore(pid: number): void;
}

/** Keeps one core for the servers, and moves this process to another. PostgreSQL, started from here, inherits that. */
export function splitCores(): Cores {
  const [loadCore, serverCore] = allowedCores().slice(-2).map(String);
  if (loadCore === undefined || serverCore === undefined) {
    return {
      description: "NOT PINNED: that needs taskset and two cores. These figures are rough.",
      serverPrefix: [],
      moveToServerCore() {},
    };
  }
  execFileSync("taskset", ["--all-tasks", "--cpu-list", "--pid", loadCore, String(process.pid)]);
  return {
    description: `Servers on core ${serverCore}; load generator and PostgreSQL on core ${loadCore}`,
    serverPrefix: ["taskset", "--cpu-list", serverCore],
    moveToServerCore: (pid) => execFileSync("taskset", ["--cpu-list", "--pid", serverCore, String(pid)]),
  };
}

/** A container may be allowed any subset, written as `0-3,8`. */
function allowedCores(): number[] {
  const { status, stdout } = spawnSync("taskset", ["--cpu-list", "--pid", String(process.pid)], { encoding: "utf8" });
  if (status !== 0) return [];
  return [...stdout.slice(stdout.lastIndexOf(":")).matchAll(/(\d+)(?:-(\d+))?/g)].flatMap(([, first, last = first]) =>
    Array.from({ length: Number(last) - Number(first) + 1 }, (_, offset) => Number(first) + offset),
  );
}
