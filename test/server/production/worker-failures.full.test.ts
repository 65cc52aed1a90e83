import { expect, onTestFinished, test } from "vitest";
import { SOON } from "../../support/decisions.ts";
import { startGatehouse } from "../../support/server.ts";
import { isRunning, workersOf } from "./worker-processes.ts";

test("workers end with a first process that is killed, and cannot be started by hand", async () => {
  const server = await startGatehouse({ env: { GATEHOUSE_WORKERS: "2" } });
  onTestFinished(server.close);
  const workers = workersOf(server);
  expect(workers.filter(isRunning)).toHaveLength(2);
  await server.stop("SIGKILL");
  await expect.poll(() => workers.filter(isRunning), SOON).toEqual([]);
  expect(await server.run(["worker"])).toMatchObject({ code: 1, stderr: expect.stringContaining("GATEHOUSE_WORKERS") });
});

test("the first process ends with 1 once no worker is left and none can start", async () => {
  const server = await startGatehouse({ env: { GATEHOUSE_WORKERS: "2" } });
  onTestFinished(server.close);
  await server.sql("insert into gatehouse_migrations (name, run_on) values ('9999_later', now())");
  for (const pid of workersOf(server)) process.kill(pid, "SIGKILL");
  expect(await server.exited).toBe(1);
  expect(server.output.stderr).toContain("No worker is left");
});
