import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { join } from "node:path";
import { inject } from "vitest";

/** The fault suite and the fixture run the server just as it is built. */
const PROGRAM = inject("program") ?? { main: join(import.meta.dirname, "../../dist/main.js") };
const STREAMS = ["stdout", "stderr"];

const idleHosts = [];

/**
 * Starts a `gatehouse` command. With `reuse`, it runs in a process that has finished an earlier command, which spares
 * it most of its cost: loading and compiling the code. The server keeps no state outside its objects, so nothing
 * carries over. `events` emits `stdout` when that has grown.
 */
export function launchCommand(args, { cwd, env, reuse }) {
  const command = { output: { stdout: "", stderr: "" }, events: new EventEmitter() };
  const append = (name, text) => {
    command.output[name] += text;
    command.events.emit(name);
  };
  // Node reads its own variables only once, and workers are copies of their parent's program.
  const needsOwnProcess = Object.keys(env).some((name) => /^(NODE_|UV_|TZ$|GATEHOUSE_WORKERS$)/.test(name));
  const run = reuse && PROGRAM.host && !needsOwnProcess ? runInHost : runAlone;
  return { ...command, ...run({ args, cwd, env: { ...PROGRAM.env, ...env } }, append) };
}

function runAlone({ args, cwd, env }, append) {
  const child = spawn(process.execPath, [PROGRAM.main, ...args], { cwd, env });
  for (const name of STREAMS) child[name].setEncoding("utf8").on("data", (text) => append(name, text));
  return { pid: child.pid, exited: once(child, "close").then(([code]) => code), kill: (signal) => child.kill(signal) };
}

function runInHost(command, append) {
  const host = takeHost();
  const endMark = `\0${randomUUID()}`;
  const { promise: exited, resolve } = Promise.withResolvers();
  let openStreams = STREAMS.length;
  let isKilled = false;
  const heldBack = { stdout: "", stderr: "" };
  const read = (name, text) => {
    // The mark starts with a NUL and may arrive in pieces, so what could be its start waits for the rest.
    const all = heldBack[name] + text;
    const at = all.lastIndexOf("\0");
    const mayBeMark = at >= 0 && endMark.startsWith(all.slice(at, at + endMark.length));
    heldBack[name] = mayBeMark ? all.slice(at) : "";
    append(name, mayBeMark ? all.slice(0, at) : all);
    if (!heldBack[name].endsWith("\n") || --openStreams > 0) return;
    host.off("close", resolve);
    for (const stream of STREAMS) host[stream].removeAllListeners("data");
    if (!isKilled) idleHosts.push(host);
    resolve(Number(heldBack[name].slice(endMark.length)));
  };
  for (const name of STREAMS) host[name].on("data", (text) => read(name, text));
  host.once("close", resolve).send({ ...command, endMark });
  return {
    pid: host.pid,
    exited,
    kill(signal) {
      if (openStreams === 0) return;
      isKilled ||= signal === "SIGKILL";
      host.kill(signal);
    },
  };
}

function takeHost() {
  const idle = idleHosts.pop();
  if (idle) return idle.connected ? idle : takeHost();
  const host = spawn(process.execPath, [PROGRAM.host], { env: PROGRAM.env, stdio: ["pipe", "pipe", "pipe", "ipc"] });
  for (const name of STREAMS) host[name].setEncoding("utf8");
  return host;
}
