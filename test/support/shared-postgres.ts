import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { chooseRunner } from "../../src/platform/database/embedded-postgres/choose-runner.ts";
import { openClusterFolder } from "../../src/platform/database/embedded-postgres/cluster-folder.ts";
import { SERVER_ID, SETUP_ID } from "../../src/platform/database/embedded-postgres/confinement.ts";
import { connectionTo, ROLE } from "../../src/platform/database/embedded-postgres/connection.ts";
import { createCluster } from "../../src/platform/database/embedded-postgres/create-cluster.ts";
import { changeOwner } from "../../src/platform/database/embedded-postgres/ownership.ts";
import { removeProgramFiles } from "../../src/platform/database/embedded-postgres/programs.ts";
import { findComplaint, spawnProgram } from "../../src/platform/database/embedded-postgres/runner.ts";
import { serverArguments } from "../../src/platform/database/embedded-postgres/server-settings.ts";

/** Nothing here has to survive a crash, and a database is gone before it needs a vacuum. */
const SETTINGS = [
  ...serverArguments(),
  "--max_connections=300",
  "--shared_buffers=256MB",
  "--fsync=off",
  "--synchronous_commit=off",
  "--full_page_writes=off",
  "--autovacuum=off",
  "--scram_iterations=1",
];

/** The PostgreSQL cluster of the whole run: the embedded one, whose user may also create databases. */
export default async function setup(project) {
  const dataDir = await mkdtemp(join(tmpdir(), "gatehouse-test-"));
  const folder = await openClusterFolder(dataDir);
  const runner = await chooseRunner(folder);
  const password = await createCluster(folder, runner);
  const postgres = async (id, args) => {
    await changeOwner(folder.clusterDir, runner.confinement, id);
    return { program: "postgres", args, clusterDir: folder.clusterDir, id };
  };
  const complaint = await findComplaint(
    runner,
    await postgres(SETUP_ID, ["--single", ...SETTINGS, "--exit_on_error=on", "postgres"]),
    `alter role ${ROLE} createdb password '${password}'\n`,
  );
  if (complaint) throw new Error(complaint);
  await writeFile(join(folder.clusterDir, "pg_hba.conf"), `local all ${ROLE} scram-sha-256\n`);

  const server = spawnProgram(runner, await postgres(SERVER_ID, SETTINGS), { stdio: ["ignore", "ignore", "pipe"] });
  const ended = once(server, "exit");
  // For a run that is stopped, and so never comes to its teardown.
  process.once("exit", () => server.kill("SIGQUIT"));
  await untilReady(server, ended);
  project.provide("postgres", connectionTo(folder, password));
  return async () => {
    server.kill("SIGQUIT");
    await ended;
    await removeProgramFiles(folder);
    await folder.close();
    await rm(dataDir, { recursive: true, force: true, maxRetries: 3 });
  };
}

function untilReady(server, ended) {
  let log = "";
  return new Promise((resolve, reject) => {
    server.stderr.on("data", (text) => {
      log += text;
      if (log.includes("ready to accept connections")) resolve();
    });
    ended.then(() => reject(new Error(`PostgreSQL did not start:\n${log}`)));
  });
}
