import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdir, mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";
import { bundleServer } from "./bundle.ts";
import { createDatabase, createTemplate, SECRET } from "./databases.ts";

const BUILDS = join(import.meta.dirname, "../../.test-build");

/** Does once for the whole run what each start would repeat: linking and compiling code, migrating, and making keys. */
export default async function setup(project) {
  await mkdir(BUILDS, { recursive: true });
  const dir = await mkdtemp(join(BUILDS, "run-"));
  const program = { ...(await bundleServer(dir)), env: { NODE_COMPILE_CACHE: join(dir, "compile-cache") } };
  const { postgres } = project.getProvidedContext();
  const database = await createDatabase(postgres);
  await serveOnce(program, dir, database.url);
  await createTemplate(postgres, database);
  await database.close();
  project.provide("program", program);
  return () => rm(dir, { recursive: true, force: true, maxRetries: 3 });
}

/** This also fills the compile cache, which keeps only what its first process has compiled. */
async function serveOnce({ main, env }, cwd, DATABASE_URL) {
  const own = { PORT: "0", GATEHOUSE_SECRET: SECRET, DATABASE_URL };
  const child = spawn(process.execPath, [main, "serve"], { cwd, env: { ...env, ...own } });
  let output = "";
  child.stderr.on("data", (text) => (output += text));
  child.stdout.on("data", (text) => {
    output += text;
    if (output.includes("The steps are in") && !child.killed) child.kill();
  });
  const [code] = await once(child, "close");
  if (!child.killed) throw new Error(`gatehouse serve ended with ${code}:\n${output}`);
}
