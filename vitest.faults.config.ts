import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/faults/*.test.ts"],
    // These tests hold the server to its deadlines, so nothing may run beside them.
    fileParallelism: false,
    testTimeout: 180_000,
    hookTimeout: 90_000,
    expect: { poll: { interval: 50, timeout: 60_000 } },
  },
});
