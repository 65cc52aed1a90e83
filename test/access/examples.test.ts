import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import Ajv from "ajv";
import { describe, expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { commandsOf } from "../support/commands.ts";
import { createDeployment } from "../support/server.ts";

const ROOT = join(import.meta.dirname, "../..");
const textOf = (path) => readFileSync(join(ROOT, path), "utf8");

async function commandsFor(config) {
  const deployment = await createDeployment({ withKeys: true, config });
  onTestFinished(deployment.close);
  return commandsOf(deployment);
}

test.each(["blog", "tasks", "restaurant", "projects"])("the %s example passes its own tests", async (name) => {
  const text = textOf(`examples/${name}.yaml`);
  const { code, stderr, printed } = await (await commandsFor(text)).apply();
  expect(code, stderr).toBe(0);
  expect(printed).toMatchObject({ tests: { passed: parse(text).tests.length, failed: 0 }, warnings: [] });
});

describe("docs/gatehouse.schema.json", () => {
  const schema = JSON.parse(textOf("docs/gatehouse.schema.json"));
  const validate = new Ajv({ strict: false, validateFormats: false }).compile(schema);
  const configs = readdirSync(join(ROOT, "examples")).filter(
    (name) => /\.yaml$/.test(name) && !name.startsWith("prometheus"),
  );

  test("is what `gatehouse schema` prints", async () => {
    const { printed } = await (await commandsFor()).schema();
    expect(schema, "Run: npm run docs").toEqual(printed);
  });

  test.each(configs)("accepts examples/%s", (name) => {
    validate(parse(textOf(`examples/${name}`)));
    expect(validate.errors).toBeNull();
  });

  test.each([
    "role: {}",
    "roles: { viewer: { permission: [a] } }",
    "policies: { own: { effect: permit, permissions: [a] } }",
    "users: [{ email: a@example.com, roles: [{ name: viewer }] }]",
    "tests: [{ subject: {}, permission: a }]",
  ])("refuses %s", (text) => {
    expect(validate(parse(text))).toBe(false);
  });
});
