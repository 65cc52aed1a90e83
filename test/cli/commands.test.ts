import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { afterAll, beforeAll, expect, test } from "vitest";
import manifest from "../../package.json" with { type: "json" };
import { blogConfig } from "../support/blog-config.ts";
import { createApp } from "../support/oauth.ts";
import { SECRET, startGatehouse } from "../support/server.ts";

let server;
beforeAll(async () => {
  server = await startGatehouse({ config: blogConfig() });
});
afterAll(() => server?.close());

test("--help and --version succeed, whatever the settings", async () => {
  expect(await server.run(["--version"], { PORT: "wrong" })).toMatchObject({
    code: 0,
    stdout: `${manifest.version}\n`,
  });
  const help = await server.run(["--help"], { PORT: "wrong" });
  expect(help).toMatchObject({ code: 0, stdout: expect.stringMatching(/serve[\s\S]*migrate[\s\S]*user/) });
});

test.for([
  ["", "Usage: gatehouse"],
  ["serv", "Did you mean serve?"],
  ["serve --port 1", "unknown option"],
  ["user disable", "missing required argument"],
  ["user disable author editor", "too many arguments"],
])("the wrong call `gatehouse %s` exits with 2", async ([call, advice]) => {
  const result = await server.run(call.split(" ").filter(Boolean));
  expect(result).toEqual({ code: 2, stdout: "", stderr: expect.stringContaining(advice) });
});

test("a failure exits with 1, and under --json also gives its code on standard output", async () => {
  const message = 'No user has the username or id "nobody".';
  expect(await server.run(["user", "disable", "nobody"])).toEqual({ code: 1, stdout: "", stderr: `${message}\n` });
  const { code, stdout } = await server.run(["--json", "user", "disable", "nobody"]);
  expect([code, JSON.parse(stdout)]).toEqual([1, { error: "not_found", message }]);
});

test("disabling a user ends their refresh tokens on the running server, and enabling does not revive them", async () => {
  const app = createApp(server);
  const { refresh_token } = await app.signIn({ scope: "openid offline_access" });

  const { code, stdout } = await server.run(["user", "disable", "Author@Example.com", "--json"]);
  expect([code, JSON.parse(stdout)]).toMatchObject([0, { id: "author", email: "author@example.com", disabled: true }]);
  await expect(app.signIn()).rejects.toThrow("(403)");

  expect((await server.run(["user", "enable", "author"])).stdout).toMatch(/^disabled +no$/m);
  expect((await app.refresh(refresh_token)).body.error).toBe("invalid_grant");
  expect(await app.signIn()).toHaveProperty("access_token");
  expect(await server.sql("select action from audit_log where actor_type = 'command' order by id")).toEqual([
    { action: "user.disabled" },
    { action: "user.enabled" },
  ]);
});

test("serve --json prints one line once it is ready", async ({ onTestFinished }) => {
  const child = spawn(process.execPath, [join(import.meta.dirname, "../../dist/main.js"), "serve", "--json"], {
    cwd: server.dir,
    env: { PORT: "0", DATABASE_URL: server.databaseUrl, GATEHOUSE_SECRET: SECRET },
  });
  onTestFinished(() => child.kill());
  const [line] = await once(createInterface(child.stdout), "line");
  const { issuer, port, ...rest } = JSON.parse(line);
  expect(issuer).toBe(`http://localhost:${port}`);
  expect(rest).toEqual({ setup_url: expect.stringContaining(`${issuer}/setup/`), warnings: [] });
  expect((await fetch(`${issuer}/readyz`)).status).toBe(200);
  child.kill();
  expect(await once(child, "exit")).toEqual([0, null]);
});
