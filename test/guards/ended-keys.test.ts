import { expect, onTestFinished, test } from "vitest";
import { blogConfig, CLIENT_SECRET } from "../support/blog-config.ts";
import { createDeployment } from "../support/server.ts";

test("plan warns of the API keys that a replaced secret ends, and of none in a planned rotation", async () => {
  const config = { ...blogConfig(), users: [] };
  const deployment = await createDeployment({ withKeys: true, config });
  onTestFinished(deployment.close);
  await deployment.run(["apply"]);
  const made = await deployment.run([
    "api-key",
    "create",
    "--owner",
    "indexer",
    "--name",
    "Script",
    "--permission",
    "posts.view",
  ]);
  expect(made, made.stderr).toMatchObject({ code: 0 });
  async function planWith(secrets) {
    Object.assign(config.clients.indexer, secrets);
    await deployment.writeConfig(config);
    const { stdout, stderr } = await deployment.run(["plan"]);
    return stdout + stderr;
  }
  expect(await planWith({ secret: `${CLIENT_SECRET}New` })).toContain("This revokes 1 API key that the client indexer");
  expect(await planWith({ previous_secret: CLIENT_SECRET })).not.toContain("This revokes");
});
