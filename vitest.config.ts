import { defineConfig } from "vitest/config";
import { parseCLI } from "vitest/node";
import { EVERY_TEST, FAULT_SUITE, FULL_SUITE } from "./test/support/suites.ts";

/** A file or folder that is named on the command line runs, whichever of the two suites it is in. */
function filesOf(mode: string): { include: string[]; exclude: string[] } {
  const { filter } = parseCLI(["vitest", ...process.argv.slice(2)], { allowUnknownOptions: true });
  if (filter.length > 0) return { include: EVERY_TEST, exclude: FAULT_SUITE };
  if (mode === "full") return { include: FULL_SUITE, exclude: FAULT_SUITE };
  return { include: EVERY_TEST, exclude: [...FULL_SUITE, ...FAULT_SUITE] };
}

export default defineConfig(({ mode }) => ({
  test: {
    ...filesOf(mode),
    globalSetup: ["test/support/shared-postgres.ts", "test/support/quick-starts.ts"],
    // Generous, because they only catch hangs: no test measures time.
    testTimeout: 90_000,
    hookTimeout: 90_000,
    unstubEnvs: true,
    // More than there are cores on a small machine, since a test often waits for a server's next poll. A browser
    // and a long run keep a core busy by themselves.
    maxWorkers: mode === "full" ? 3 : 5,
    // A worker keeps its loaded modules, and its processes for commands, from one file to the next.
    isolate: mode === "full",
  },
}));
