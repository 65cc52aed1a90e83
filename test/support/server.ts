import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, inject } from "vitest";
import { stringify } from "yaml";
import { cloneDatabase, createDatabase, SECRET } from "./databases.ts";
import { launchCommand } from "./processes.ts";
import { isInQuickSuite } from "./suites.ts";

export { SECRET };

/** One deployment at a time has the run's keys, so that two servers in a test never share a key. */
let areKeysInUse = false;

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/**
 * A folder, a database and a config file in which the built `gatehouse` command can be run.
 * `config` is an object, or the file's text or bytes. With `embedded`, the database is in the folder and has no `sql`.
 * The database is empty, unless `withKeys` spares its first server the migrations and the making of keys.
 * In the quick suite commands reuse processes, unless a test of how a process starts or ends asks for `ownProcess`.
 */
export async function createDeployment({ config, env = {}, embedded = false, withKeys = false, ownProcess } = {}) {
  const reuse = !ownProcess && !embedded && isInQuickSuite(expect.getState().testPath);
  const dir = await mkdtemp(join(tmpdir(), "gatehouse-"));
  const isCloned = withKeys && !embedded && inject("program") !== undefined;
  const hasSharedKeys = isCloned && !areKeysInUse;
  areKeysInUse ||= hasSharedKeys;
  const makeDatabase = isCloned ? cloneDatabase : createDatabase;
  const database = embedded ? undefined : await makeDatabase(inject("postgres"), { withKeys: hasSharedKeys });
  const running = new Set();
  const baseEnv = {
    PATH: process.env.PATH,
    PORT: "0",
    ...(database && { DATABASE_URL: database.url, GATEHOUSE_SECRET: SECRET }),
    ...env,
  };

  function launch(args, extraEnv) {
    const command = launchCommand(args, { cwd: dir, env: { ...baseEnv, ...extraEnv }, reuse });
    const exited = command.exited.finally(() => running.delete(stop));
    const stop = (signal = "SIGTERM") => {
      command.kill(signal);
      return exited;
    };
    running.add(stop);
    return { ...command, exited, stop };
  }

  const deployment = {
    dir,
    databaseUrl: database?.url,
    sql: async (text, values) => (await database.pool.query(text, values)).rows,
    writeConfig: (content) =>
      writeFile(join(dir, "gatehouse.yaml"), content.constructor === Object ? stringify(content) : content),

    /** Runs a command to its end. */
    async run(args, extraEnv) {
      const { output, exited } = launch(args, extraEnv);
      return { code: await exited, ...output };
    },

    /** Starts a server. `origin` is where it really listens, which differs from `issuer` behind a proxy. */
    async serve(extraEnv) {
      const { pid, events, output, exited, stop } = launch(["serve"], extraEnv);
      await new Promise((resolve, reject) => {
        events.on("stdout", () => output.stdout.includes("The steps are in") && resolve());
        exited.then((code) => reject(new Error(`gatehouse serve ended with ${code}:\n${output.stderr}`)));
      });
      const port = Number(/port (\d+)/.exec(output.stdout)[1]);
      const issuer = /Issuer +(\S+)/.exec(output.stdout)[1];
      return { issuer, port, origin: `http://127.0.0.1:${port}`, pid, output, exited, stop };
    },

    async close() {
      await Promise.all([...running].map((stop) => stop()));
      if (hasSharedKeys) areKeysInUse = false;
      await database?.close();
      await rm(dir, { recursive: true, force: true });
    },
  };
  if (config !== undefined) await deployment.writeConfig(config);
  return deployment;
}

/** A deployment with one server running in it. A test of the very first start passes `withKeys: false`. */
export async function startGatehouse(options = {}) {
  // The run's keys open only with the usual secret.
  const withKeys = options.env?.GATEHOUSE_SECRET === undefined;
  const deployment = await createDeployment({ withKeys, ...options });
  try {
    return { ...deployment, ...(await deployment.serve()) };
  } catch (error) {
    await deployment.close();
    throw error;
  }
}
