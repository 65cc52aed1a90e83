import { afterAll, beforeAll, expect } from "vitest";
import { expectAccessible as expectAccessibleAtEachSize } from "../support/accessibility.ts";
import { startAppSite } from "../support/app-site.ts";
import { PASSWORD } from "../support/blog-config.ts";
import { fillIn, headingOf, press, submitCredentials, test } from "../support/chromium.ts";
import { claimsOf, createApp } from "../support/oauth.ts";
import { startGatehouse } from "../support/server.ts";
import { totpCode } from "../support/totp.ts";

/** Goes back to a wide window, in which the menu is not folded. */
async function expectAccessible(page, name) {
  await expectAccessibleAtEachSize(page, name);
  await page.setViewportSize({ width: 1280, height: 800 });
}

let site;
let server;
beforeAll(async () => {
  site = await startAppSite();
  server = await startGatehouse();
});
afterAll(async () => {
  await server?.close();
  site?.close();
});

test("an operator goes from first start to an app, a role and a user, who signs in", async ({ openPage }) => {
  const redirectUri = `${site.origin}/callback`;
  const page = await openPage({ permissions: ["clipboard-read", "clipboard-write"] });
  await page.goto(/http\S+\/setup\/\w+/.exec(server.output.stdout)[0]);
  await submitCredentials(page, "admin@example.com", PASSWORD);
  await press(page, page.locator(".button.primary"));
  await submitCredentials(page, "admin@example.com", PASSWORD);

  // The console needs a second factor, so the new administrator enrols one while signing in.
  await page.locator("[name=code]").fill(totpCode(await page.locator(".secret").innerText()));
  await press(page, page.locator("button.primary"));
  await press(page, "Continue");
  expect(await headingOf(page)).toBe("Overview");
  expect(await page.locator(".chart .figure").first().innerText()).toBe("1");
  await expectAccessible(page, "console-first-run");

  await press(page, "Add API");
  await fillIn(page, { name: "blog", audience: "https://api.blog.example", permissions: "posts.view\nposts.delete" });
  await press(page, "Add API");

  await press(page, "Overview");
  await press(page, "Add app");
  await fillIn(page, { id: "blog-web", redirect_uris: redirectUri, apis: "blog" });
  await press(page, "Add app");
  await expectAccessible(page, "console-new-secret");
  await page.locator(".revealed").getByRole("button").click();
  const secret = await page.evaluate(() => navigator.clipboard.readText());
  await press(page, "Continue");
  expect(await page.content()).not.toContain(secret);

  await press(page, "Overview");
  await press(page, "Add role");
  await fillIn(page, { name: "reader" });
  await press(page, "Add role");
  await press(page, "Permission grid");
  await press(page, "Add posts.view: reader");

  await press(page, "Overview");
  await press(page, "Create user");
  await fillIn(page, { email: "reader@example.com", password: PASSWORD, roles: "reader" });
  await press(page, "Create user");
  await press(page, "Overview");
  expect(await page.locator(".steps").innerText()).toMatch(new RegExp(`${server.issuer}.*blog-web`, "s"));
  await expectAccessible(page, "console-first-run-done");

  const reader = await openPage();
  const request = createApp(server, "blog-web", { secret, redirectUri }).authorize();
  await reader.goto(request.url);
  await submitCredentials(reader, "reader@example.com");
  await site.arrival(reader);
  const { body } = await request.redeem({ url: new URL(reader.url()) });
  expect(claimsOf(body)).toMatchObject({
    aud: "https://api.blog.example",
    roles: ["reader"],
    permissions: ["posts.view"],
  });

  await page.reload();
  expect(await page.locator(".steps").count()).toBe(0);
}, 120_000);
