import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { chown, mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const NOBODY = 65_534;

/** Debian keeps servers in a folder that is not on an ordinary user's PATH. */
export const systemProgram = (name) => (existsSync(`/usr/sbin/${name}`) ? `/usr/sbin/${name}` : name);

/** A port that can be written into other configs first, and that nothing else gets until it is released. */
export async function reservePort() {
  const holder = createServer((socket) => socket.destroy()).listen(0, "127.0.0.1");
  await once(holder.unref(), "listening");
  return { port: holder.address().port, release: () => new Promise((resolve) => holder.close(resolve)) };
}

function isListening(port) {
  return new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1", () => resolve(true));
    socket.on("connect", () => socket.destroy()).on("error", () => resolve(false));
  });
}

/**
 * Runs an outside server in a temporary folder, which is also its home. `files(port, dir)` gives the folder's content
 * and `args(dir)` the arguments. `unprivileged` is for a program that refuses to run as root.
 */
export async function startDaemon({ program, args, files, reserved, env, unprivileged = false }) {
  const { port, release } = reserved ?? (await reservePort());
  const dir = await mkdtemp(join(tmpdir(), "gatehouse-daemon-"));
  const user = unprivileged && process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : undefined;
  for (const [name, content] of Object.entries(files(port, dir))) {
    await writeFile(join(dir, name), content);
    if (user) await chown(join(dir, name), user.uid, user.gid);
  }
  if (user) await chown(dir, user.uid, user.gid);

  await release();
  const child = spawn(program, args(dir), { cwd: dir, env: { PATH: process.env.PATH, HOME: dir, ...env }, ...user });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (output += text));
  let hasEnded = false;
  const ended = once(child, "close")
    .catch((error) => (output += error.message))
    .finally(() => (hasEnded = true));

  const daemon = {
    port,
    origin: `http://127.0.0.1:${port}`,
    /** What it has printed, and written to `error.log`. */
    log: async () => output + (await readFile(join(dir, "error.log"), "utf8").catch(() => "")),
    async close() {
      child.kill();
      await ended;
      await rm(dir, { recursive: true, force: true });
    },
  };
  while (!hasEnded && !(await isListening(port))) await sleep(25);
  if (!hasEnded) return daemon;
  const log = await daemon.log();
  await daemon.close();
  throw new Error(`${program} ended:\n${log}`);
}
