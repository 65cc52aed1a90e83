import { spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";

const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"];

/** A failure whose message says all there is to say. */
export class LauncherError extends Error {}

export function reportFailure(error) {
  if (!(error instanceof LauncherError)) throw error;
  console.error(error.message);
  process.exitCode = 1;
}

/** Runs a program to its end, passing on every request to stop. `stoppedBy` is the last such request. */
export async function runChild(command, args, options) {
  let child;
  let stoppedBy;
  const forward = (signal) => {
    stoppedBy = signal;
    child.kill(signal);
  };
  for (const signal of STOP_SIGNALS) process.on(signal, forward);
  try {
    child = spawn(command, args, { stdio: "inherit", ...options });
    const [code, signal] = await once(child, "exit");
    return { code, signal, stoppedBy };
  } catch (error) {
    throw new LauncherError(`Cannot run ${command}: ${error.message}`);
  } finally {
    for (const signal of STOP_SIGNALS) process.off(signal, forward);
  }
}

/** Ends this process the way that a child ended, so that a shell or a supervisor sees no difference. */
export function endLike({ code, signal }) {
  // Node ignores some signals, such as SIGPIPE. For those, the shell's convention has to do.
  if (signal) process.kill(process.pid, signal);
  process.exit(signal ? 128 + constants.signals[signal] : code);
}

/** A parent that gets SIGKILL cannot pass it on, so its child has to notice that it was orphaned. */
export function stopWithParent(parentPid) {
  const watch = setInterval(() => {
    if (process.ppid === parentPid) return;
    clearInterval(watch);
    process.kill(process.pid, "SIGTERM");
  }, 200).unref();
}
