import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Redis } from "ioredis";
import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { blogConfig } from "../support/blog-config.ts";
import { startDaemon } from "../support/daemon.ts";
import { claimsOf, createApp } from "../support/oauth.ts";
import { hasRedis } from "../support/redis.ts";
import { createDeployment, SECRET } from "../support/server.ts";

const TEXT = readFileSync(join(import.meta.dirname, "../../compose.yaml"), "utf8");

/** Knows only variables that are required, so one with a default fails every test. */
function readServices(variables) {
  const interpolate = (whole, name, rest) => {
    if (!rest.startsWith(":?")) throw new Error(`${whole} is not required`);
    if (!variables[name]) throw new Error(`${name} is missing`);
    return variables[name];
  };
  const revive = (_key, value) => (typeof value === "string" ? value.replace(/\$\{(\w+)(.*?)\}/g, interpolate) : value);
  return parse(TEXT, revive).services;
}

const SECRETS = { POSTGRES_PASSWORD: "for-postgres", REDIS_PASSWORD: "for-redis", GATEHOUSE_SECRET: SECRET };

test.for(Object.keys(SECRETS))("%s has no default", (name) => {
  expect(() => readServices({ ...SECRETS, [name]: "" })).toThrow(`${name} is missing`);
});

test("only Gatehouse has a port, and only on loopback", () => {
  expect(Object.values(readServices(SECRETS)).flatMap(({ ports = [] }) => ports)).toEqual(["127.0.0.1:4400:4400"]);
});

test.runIf(hasRedis)("the server signs a user in with the file's environment and its Redis", async () => {
  const deployment = await createDeployment({ config: blogConfig() });
  onTestFinished(deployment.close);
  const shared = new URL(deployment.databaseUrl);
  const { gatehouse, postgres, redis } = readServices({ ...SECRETS, POSTGRES_PASSWORD: shared.password });
  const { POSTGRES_USER: user, POSTGRES_PASSWORD: password, POSTGRES_DB: name } = postgres.environment;
  expect(gatehouse.environment.DATABASE_URL).toBe(`postgres://${user}:${password}@postgres:5432/${name}`);

  const [program, ...args] = redis.command;
  const daemon = await startDaemon({
    program,
    args: (dir) => [join(dir, "redis.conf"), ...args],
    files: (port) => ({ "redis.conf": `bind 127.0.0.1\nport ${port}\n` }),
  });
  onTestFinished(daemon.close);
  const env = {
    ...gatehouse.environment,
    DATABASE_URL: gatehouse.environment.DATABASE_URL.replace("@postgres:5432/", "@localhost/") + shared.search,
    REDIS_URL: gatehouse.environment.REDIS_URL.replace("@redis:6379", `@127.0.0.1:${daemon.port}`),
  };
  expect(claimsOf(await createApp(await deployment.serve(env)).signIn()).sub).toBe("author");

  const client = new Redis(env.REDIS_URL);
  onTestFinished(() => client.disconnect());
  expect(await client.keys("gatehouse:*")).not.toEqual([]);
  expect(await client.config("GET", "requirepass")).toEqual(["requirepass", SECRETS.REDIS_PASSWORD]);
});
