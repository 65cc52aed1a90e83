import { afterAll, beforeAll, expect } from "vitest";
import { expectAccessible } from "../support/accessibility.ts";
import { blogConfig, PASSWORD } from "../support/blog-config.ts";
import { fillIn, headingOf, press, submitCredentials, test } from "../support/chromium.ts";
import { createApp } from "../support/oauth.ts";
import { startGatehouse } from "../support/server.ts";

const svgOf = (fill) => ({
  name: "image.svg",
  mimeType: "image/svg+xml",
  buffer: Buffer.from(
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 8 8"><circle cx="4" cy="4" r="4" fill="${fill}"/></svg>`,
  ),
});
const styleOf = (locator, name) => locator.evaluate((element, key) => getComputedStyle(element)[key], name);

let server;
beforeAll(async () => {
  const config = blogConfig();
  config.settings.admin = { require_second_factor: false };
  config.users.push({ id: "root", email: "root@example.com", password: PASSWORD, roles: ["gatehouse-admin"] });
  server = await startGatehouse({ config });
});
afterAll(() => server?.close());

async function openConsole(openPage, path) {
  const page = await openPage();
  await page.goto(`${server.issuer}/admin`);
  await submitCredentials(page, "root@example.com");
  await page.goto(`${server.issuer}/admin${path}`);
  return page;
}

test("the console brands the pages, and previews them in both colour schemes", async ({ openPage }) => {
  const page = await openConsole(openPage, "/branding");
  await fillIn(page, { name: "Example", color: "#7a1f5c" });
  await press(page, "Save branding");
  await page.getByLabel("Favicon").setInputFiles({ ...svgOf("black"), buffer: Buffer.from("text") });
  await press(page, "Upload images");
  expect(await page.getByRole("alert").innerText()).toContain("not an image");
  await page.getByLabel("Logo", { exact: true }).setInputFiles(svgOf("black"));
  await page.getByLabel("Background image").setInputFiles(svgOf("teal"));
  await press(page, "Upload images");
  await fillIn(page, { terms_url: "https://example.com/terms", privacy_url: "https://example.com/privacy" });
  await press(page, "Save links");
  await fillIn(page, { custom_css: ".card { border-radius: 1px }" });
  await press(page, "Save CSS");
  expect(await styleOf(page.locator(".card").first(), "borderRadius")).not.toBe("1px");
  await expectAccessible(page, "branding");

  await page.goto(`${server.issuer}/admin/branding/texts?q=sign_in.title`);
  await press(page, "Change: sign_in.title");
  await fillIn(page, { text: "Welcome back" });
  await expectAccessible(page, "branding-text");
  await press(page, "Save text");
  await expectAccessible(page, "branding-texts");

  const visitor = await openPage();
  const background = visitor.waitForResponse(/\/branding\/background/);
  await visitor.goto(createApp(server).authorize().url);
  expect((await background).status()).toBe(200);
  expect(await headingOf(visitor)).toBe("Welcome back");
  expect(await styleOf(visitor.locator(".card"), "borderRadius")).toBe("1px");
  await expectAccessible(visitor, "branding-sign-in");
  expect(await styleOf(visitor.locator("header img"), "backgroundColor")).toBe("rgb(255, 255, 255)");

  for (const shown of ["sign-in", "account", "mail"]) {
    await page.goto(`${server.issuer}/admin/branding/preview?page=${shown}`);
    const colorIn = (title) => styleOf(page.frameLocator(`[title="${title}"]`).locator("body"), "backgroundColor");
    expect([await colorIn("Light mode"), await colorIn("Dark mode")]).toEqual([
      "rgb(243, 245, 248)",
      "rgb(15, 21, 27)",
    ]);
    await expectAccessible(page, `branding-preview-${shown}`);
  }
});

test("the console shows an invitation's link where no email is sent", async ({ openPage }) => {
  const page = await openConsole(openPage, "/do/user-invite");
  await fillIn(page, { email: "guest@example.com" });
  await press(page, page.locator("button.primary"));
  expect(await headingOf(page)).toBe("The invitation was not emailed");
  await expectAccessible(page, "invitation-link");
  const guest = await openPage();
  await guest.goto(await page.locator(".revealed code").innerText());
  expect(await headingOf(guest)).toBe("Accept your invitation");
  await expectAccessible(guest, "invitation");
});
