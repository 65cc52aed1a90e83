import { spawnSync } from "node:child_process";

const ask = (program, ...args) => spawnSync(program, args.map(String), { encoding: "utf8" }).stdout;
export const workersOf = ({ pid }) => (ask("pgrep", "-P", pid, "-f", "main.js worker").match(/\d+/g) ?? []).map(Number);
/** One that has ended stays listed as a zombie until it is collected. */
export const isRunning = (pid) => /^\s*[^Z\s]/.test(ask("ps", "-o", "stat=", "-p", pid));
