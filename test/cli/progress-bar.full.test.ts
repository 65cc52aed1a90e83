import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { HASH, importsOn } from "../admin/import/import-server.ts";
import { hasProgram } from "../support/programs.ts";
import { createDeployment, SECRET } from "../support/server.ts";

const MAIN = join(import.meta.dirname, "../../dist/main.js");

test.skipIf(!hasProgram("script"))(
  "a terminal shows a progress bar, which is gone before the report",
  async ({ onTestFinished }) => {
    const deployment = await createDeployment();
    onTestFinished(deployment.close);
    const rows = [0, 1, 2].map((number) => `watched-${number}@example.com,${HASH}\n`);
    const file = await importsOn(deployment).fileOf("many.csv", `email,password_hash\n${rows.join("")}`);
    const env = {
      PATH: process.env.PATH,
      DATABASE_URL: deployment.databaseUrl,
      GATEHOUSE_SECRET: SECRET,
      NODE: process.execPath,
      MAIN,
      FILE: file,
    };
    const { stdout } = await promisify(execFile)(
      "script",
      ["-qec", '"$NODE" "$MAIN" import users "$FILE"', "/dev/null"],
      { env },
    );
    const frames = stdout.split("\r\x1b[K");
    expect(frames).toContainEqual(expect.stringMatching(/^\[#+\] 100% many\.csv$/));
    expect(frames).toContainEqual(expect.stringMatching(/% Writing$/));
    expect(frames.at(-1)).toMatch(/^Imported:/);
  },
);
