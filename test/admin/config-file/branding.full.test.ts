import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { blogConfig } from "../../support/blog-config.ts";
import { createBrowser } from "../../support/browser.ts";
import { createApp } from "../../support/oauth.ts";
import { createDeployment } from "../../support/server.ts";

const SVG = '<svg xmlns="http://www.w3.org/2000/svg"/>';

function configWith(branding) {
  const config = blogConfig();
  config.settings.branding = branding;
  return config;
}

async function deploy(branding) {
  const deployment = await createDeployment({ config: configWith(branding), withKeys: true });
  onTestFinished(() => deployment.close());
  await writeFile(join(deployment.dir, "image.svg"), SVG);
  return deployment;
}

test("the file and the command line set the branding, and a wrong value is refused with its place", async () => {
  const { run, dir, writeConfig } = await deploy({ logo_dark: "image.svg", texts: { en: { "sign_in.title": "Hi" } } });
  expect((await run(["apply"])).code).toBe(0);
  expect((await run(["branding", "update", "--favicon", "image.svg"])).stdout).toMatch(/favicon +set\ntexts +1 in en/);
  expect((await run(["branding", "preview"])).stdout).toContain("<h1>Hi</h1>");
  expect((await run(["branding", "texts", "--show", "changed"])).stdout).toMatch(/sign_in.title +Sign in +Hi/);
  expect((await run(["branding", "set-text", "en", "save", "Keep"])).stderr).toContain("The config file sets");
  expect((await run(["user", "invite", "guest@example.com"])).stdout).toMatch(/No email was sent.*\nlink +http/);

  await writeFile(join(dir, "page.png"), "<html></html>");
  await writeConfig(configWith({ background: "page.png", texts: { en: { "sign_in.tilte": "Hi" } } }));
  const { code, stderr } = await run(["plan"]);
  expect(code).toBe(1);
  expect(stderr).toMatch(/gatehouse.yaml:\d+.*background.*not an image[\s\S]*There is no text sign_in.tilte/);
});

test("a server starts, with a warning, when the file overrides a text that an upgrade has removed", async () => {
  const deployment = await deploy({ texts: { en: { "sign_in.title": "Hi" } } });
  await deployment.run(["apply"]);
  const texts = { en: { "sign_in.title": "Hi", "gone.key": "Old" } };
  await deployment.sql("update settings set value = $1 where key = 'branding.texts'", [JSON.stringify(texts)]);
  await deployment.writeConfig(configWith({ texts }));
  const server = await deployment.serve();
  expect((await createBrowser(server).open(createApp(server).authorize().url)).html).toContain("<h1>Hi</h1>");
  expect(server.output.stdout + server.output.stderr).toContain("This is ignored. There is no text gone.key");
});

test("a logo that is no image is a warning, also on a new database", async () => {
  const { run, dir } = await deploy({ logo: "logo.png" });
  await writeFile(join(dir, "logo.png"), "no image");
  const { code, stdout, stderr } = await run(["apply"]);
  expect(code).toBe(0);
  expect(stdout + stderr).toContain("This is ignored. The file's content is not an image");
});
