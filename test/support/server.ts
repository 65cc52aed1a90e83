import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { inject } from "vitest";
import { stringify } from "yaml";

const MAIN = join(import.meta.dirname, "../../dist/main.js");
export const SECRET = "a-secret-for-tests-that-is-long-enough";

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** A schema of its own in the shared PostgreSQL, reached as an outside database is. */
async function createDatabase() {
  const { host, port = 5432, user, password, database } = inject("postgres");
  const schema = `test_${randomUUID().replaceAll("-", "")}`;
  const query = new URLSearchParams({ host, port, options: `-c search_path=${schema}` });
  const url = `postgres://${user}:${password}@localhost/${database}?${query}`;
  const pool = new pg.Pool({ connectionString: url, max: 2 });
  await pool.query(`create schema ${schema}`);
  return { url, pool };
}

/**
 * A folder, a database and a config file in which the built `gatehouse` command can be run.
 * `config` is an object, or the file's text or bytes. With `embedded`, the database is in the folder and has no `sql`.
 */
export async function createDeployment({ config, env = {}, embedded = false } = {}) {
  const dir = await mkdtemp(join(tmpdir(), "gatehouse-"));
  const database = embedded ? undefined : await createDatabase();
  const running = new Set();
  const baseEnv = {
    PATH: process.env.PATH,
    PORT: "0",
    ...(database && { DATABASE_URL: database.url, GATEHOUSE_SECRET: SECRET }),
    ...env,
  };

  function launch(args, extraEnv) {
    const child = spawn(process.execPath, [MAIN, ...args], { cwd: dir, env: { ...baseEnv, ...extraEnv } });
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"])
      child[name].setEncoding("utf8").on("data", (text) => (output[name] += text));
    const exited = once(child, "close").then(([code]) => {
      running.delete(stop);
      return code;
    });
    const stop = (signal = "SIGTERM") => {
      child.kill(signal);
      return exited;
    };
    running.add(stop);
    return { child, output, exited, stop };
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
      const { child, output, exited, stop } = launch(["serve"], extraEnv);
      await new Promise((resolve, reject) => {
        child.stdout.on("data", () => output.stdout.includes("The steps are in") && resolve());
        exited.then((code) => reject(new Error(`gatehouse serve ended with ${code}:\n${output.stderr}`)));
      });
      const port = Number(/port (\d+)/.exec(output.stdout)[1]);
      const issuer = /Issuer +(\S+)/.exec(output.stdout)[1];
      return { issuer, port, origin: `http://127.0.0.1:${port}`, pid: child.pid, output, exited, stop };
    },

    async close() {
      await Promise.all([...running].map((stop) => stop()));
      await database?.pool.end();
      await rm(dir, { recursive: true, force: true });
    },
  };
  if (config !== undefined) await deployment.writeConfig(config);
  return deployment;
}

/** A deployment with one server running in it. */
export async function startGatehouse(options) {
  const deployment = await createDeployment(options);
  try {
    return { ...deployment, ...(await deployment.serve()) };
  } catch (error) {
    await deployment.close();
    throw error;
  }
}
