/**
 * Resolves when the process is asked to stop. Call it before starting anything, so that a signal during the start
 * still ends in a clean stop. Repeats are ignored: a terminal and npm both pass a Ctrl-C on.
 */
export function stopSignal(): Promise<void> {
  // A terminal that was closed must not keep the stop from finishing.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
  return new Promise((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => resolve());
  });
}
