import { mkdir, mkdtemp, readdir, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { freePortPair, start } from "./demo-ports.ts";

test("the demo ignores the user's settings, says where to click, and leaves no file behind", async () => {
  const cwd = await mkdtemp(join(tmpdir(), "gatehouse-"));
  onTestFinished(() => rm(cwd, { recursive: true, force: true }));
  await writeFile(join(cwd, "gatehouse.yaml"), "not: a config");
  await mkdir(join(cwd, "tmp"));
  const { port, releaseNext } = await freePortPair();
  await releaseNext();
  // Each of these would stop `serve`, or show in what follows.
  const settings = {
    DATABASE_URL: "not a URL",
    REDIS_URL: "not a URL",
    SMTP_URL: "not a URL",
    GATEHOUSE_SECRET: "short",
    GATEHOUSE_HOST: "not a host",
    GATEHOUSE_ISSUER: "not a URL",
    GATEHOUSE_CONFIG: "gatehouse.yaml",
    GATEHOUSE_DATA_DIR: "data",
  };
  const demo = await start({ cwd, json: false, env: { ...settings, PORT: String(port), TMPDIR: join(cwd, "tmp") } });

  expect(demo.stdout).toContain(`  http://localhost:${port + 1}\n`);
  expect(demo.stdout).toMatch(new RegExp(`Issuer +http://localhost:${port}\n`));
  expect(demo.stdout).toMatch(/viewer@example.com.*\n.*author@example.com.*\n.*editor@example.com/);
  expect(demo.stdout).toMatch(/Password +\w{16}\n/);
  expect(demo.stdout).toMatch(/No email is sent.*\n\n.*gatehouse-demo-\w+\/mail\n/);
  expect((await fetch(`http://localhost:${port + 1}`)).status).toBe(200);
  expect(await readdir(join(cwd, "tmp"))).toContainEqual(expect.stringMatching(/^gatehouse-demo-/));

  expect(await demo.stop()).toBe(0);
  // Merely importing node-pg-migrate makes this empty cache folder.
  const left = (await readdir(cwd, { recursive: true })).filter((path) => path !== "tmp/jiti");
  expect(left.sort()).toEqual(["gatehouse.yaml", "tmp"]);
});
